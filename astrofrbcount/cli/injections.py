"""The options that bring a search's injections to ``analyze``."""

import argparse
from argparse import Namespace
from typing import Any

from .._core.checks import JY_MS
from ..exceptions import InputError
from .arguments import amount, keyed, whole_number

_FLAGS = ("drawn_from", "n_drawn", "sky_fraction", "injection_column", "population", "rate_above")


def add_injection_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "injections",
        "A LAW is powerlaw:SLOPE,MIN[,MAX], lognormal:MEDIAN,SIGMA, loguniform:MIN,MAX or "
        "uniform:MIN,MAX, in the unit of its column. A rate needs --exposure too.",
    ).add_argument
    add("--injections", metavar="FILE", help="injected bursts: true fluence and recovered S/N")
    add(
        "--drawn-from",
        action="append",
        type=keyed(str),
        metavar="[PROPERTY=]LAW|COLUMN",
        help=(
            "the distribution from which the fluence, or another property, was drawn; or a "
            "column of probability densities"
        ),
    )
    add(
        "--n-drawn",
        type=whole_number,
        metavar="N",
        help="the number of injections drawn, including those that were missed",
    )
    add(
        "--sky-fraction",
        type=float,
        metavar="SHARE",
        help="the fraction of the sky that the injections cover",
    )
    add(
        "--population",
        action="append",
        type=keyed(str, "PROPERTY=LAW"),
        metavar="PROPERTY=LAW",
        help=(
            "the sky's distribution of a property; or 'injected', to assume that of the injections"
        ),
    )
    add(
        "--injection-column",
        action="append",
        type=keyed(str, "ROLE=NAME"),
        metavar="ROLE=NAME",
        help="the column of the fluence, snr or a property, if it has another name",
    )
    add(
        "--rate-above",
        type=amount(JY_MS),
        metavar="FLUENCE",
        help="give the rate above this fluence (Jy ms)",
    )


def injection_options(args: Namespace) -> dict[str, Any]:
    """Return the options of `analyze` that these stand for."""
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
