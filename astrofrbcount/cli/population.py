"""``astrofrbcount population``."""

import argparse
from argparse import Namespace
from typing import Any

from .._core import checks as check
from .._core.notes import noting
from ..exceptions import InputError
from ..io.catalog.provenance import recall
from .arguments import (
    add_run_options,
    amount,
    given_options,
    options_of,
    reported,
)
from .sky import NO_LEAVE_ONE_OUT, add_survey_choices, calibrated_only, read_sky
from .survey_options import add_loss_options, loss_options

HELP = "fit the bursts' energy function, evolution and host galaxies to several surveys"


def add_population_options(parser: argparse.ArgumentParser) -> None:
    add = options_of(parser, "the model of the population")
    add(
        "--fix NAME=VALUE",
        "fix a parameter: rate_density (per Gpc3 per year), e_max (erg), gamma, evolution, "
        "spectral_index, host_median (pc/cm3), host_scatter (dex) or feedback",
        amount(),
    )
    add("--free NAME", "also fit spectral_index or feedback", action="append")
    add("--cosmology NAME", "one of astropy's cosmologies, such as WMAP9 (default: Planck18)")
    add("--no-redshifts", "ignore the redshifts, which avoids a bias if distant hosts were missed")
    text = "the DM of the Milky Way's disc, for bursts that have no value (pc/cm3)"
    add("--galactic-dm DM", text, amount(check.DM_UNIT))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "zdm survey files; or catalogues with DMs, and a YAML file for any survey of your own"
    parser.add_argument("files", nargs="+", metavar="FILE", help=text)
    add_population_options(parser)
    add_loss_options(parser, with_dms=False)
    add_survey_choices(parser)
    add = options_of(parser)
    add(
        "--s-max FACTOR", "leave out bursts whose S/N exceeds this multiple of the threshold", float
    )
    add(*NO_LEAVE_ONE_OUT)
    add_run_options(parser)


def fitted_population(args: Namespace, table: Any, surveys: Any, **selection: Any) -> Any:
    from astropy import cosmology  # slow to import

    from ..population import Population, fit_population

    values, free = dict(args.fix or ()), args.free or ()
    for name in (*values, *free):
        check.choice(name, "A parameter of --fix or --free", Population.param_names)
    if both := set(values) & set(free):
        raise InputError(f"{both.pop()} cannot be given to both --fix and --free")
    name = check.choice(args.cosmology or "Planck18", "--cosmology", cosmology.available)
    fixed = dict.fromkeys(values, True) | dict.fromkeys(free, False)
    return fit_population(
        table,
        Population(cosmology=getattr(cosmology, name), fixed=fixed, **values),
        surveys=surveys,
        redshifts=not args.no_redshifts,
        galactic_dm=args.galactic_dm,
        rng=args.seed,
        **loss_options(args, "burst_widths", "scattering"),
        **selection,
    )


def run(args: Namespace) -> str:
    from ..report.population import PopulationReport  # slow to import
    from ..report.survey_slopes import own_slopes

    notes: list[str] = []
    with noting(notes):
        table, surveys = calibrated_only(*read_sky(args, args.files))
        selection = {"s_max": args.s_max}
        slopes = own_slopes(table, surveys, selection, notes, n_mc_samples=999, rng=args.seed)
        fit = fitted_population(args, table, surveys, **selection)
        variants = None if args.no_leave_one_out else fit.leave_one_out()
    if variants is not None and not (
        fit.parameters and (len(variants) or variants.meta["not_fitted"])
    ):
        variants = None
    inputs = recall(table.meta, "inputs")
    report = PopulationReport(fit, slopes, variants, notes, inputs, given_options(args), args.seed)
    return reported(report, args)
