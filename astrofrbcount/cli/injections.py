"""The options that bring a search's injections to ``analyze``."""

import argparse
from argparse import Namespace
from typing import Any

from .._core.checks import JY_MS
from ..exceptions import InputError
from .arguments import amount, options_of, whole_number

_FLAGS = ("drawn_from", "n_drawn", "sky_fraction", "injection_column", "population", "rate_above")


def add_injection_options(parser: argparse.ArgumentParser) -> None:
    add = options_of(
        parser,
        "injections",
        "A LAW is powerlaw:SLOPE,MIN[,MAX], lognormal:MEDIAN,SIGMA, loguniform:MIN,MAX or "
        "uniform:MIN,MAX, in the unit of its column. A rate needs --exposure too.",
    )
    add("--injections FILE", "a table of injected bursts, with true fluence and recovered S/N")
    add(
        "--drawn-from [PROPERTY=]LAW|COLUMN",
        "the distribution from which the fluence, or another property, was drawn; or a column of "
        "probability densities",
    )
    add("--n-drawn N", "the number of injections drawn, including any missed ones", whole_number)
    add("--sky-fraction SHARE", "the fraction of the sky that the injections cover", float)
    text = "the sky's distribution of a property; or 'injected', to assume that of the injections"
    add("--population PROPERTY=LAW", text)
    text = "the column of the fluence, snr or a property, if it has another name"
    add("--injection-column ROLE=NAME", text)
    add("--rate-above FLUENCE", "give the rate above this fluence (Jy ms)", amount(JY_MS))


def injection_options(args: Namespace) -> dict[str, Any]:
    """Return the arguments of `analyze` that the injection options stand for."""
    if args.injections is None:
        if given := [name for name in _FLAGS if getattr(args, name) is not None]:
            raise InputError(f"--{given[0].replace('_', '-')} needs --injections")
        return {}
    from ..population import Injections  # slow to import
    from ..population.injections.distributions import is_distribution

    if not args.drawn_from:
        raise InputError(
            "--injections needs --drawn-from, as in --drawn-from fluence=powerlaw:-1,1, and "
            "usually --n-drawn"
        )
    (key, first), *others = args.drawn_from
    joint = key is None and not others and not is_distribution(first)
    injections = Injections(
        args.injections,
        drawn_from=first if joint else {name or "fluence": law for name, law in args.drawn_from},
        n_drawn=args.n_drawn,
        sky_fraction=args.sky_fraction,
        columns=dict(args.injection_column or ()),
    )
    population = {name: None if law == "injected" else law for name, law in args.population or ()}
    return {"injections": injections, "population": population or None, "fluence": args.rate_above}
