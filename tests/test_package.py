"""The package's shape: its layers, its public names, and what it ships."""

import ast
import graphlib
import importlib
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import astrofrbcount as afc

ROOT = Path(__file__).resolve().parents[1]
SOURCE = ROOT / "astrofrbcount"

#: A folder imports only from itself and those before it. Loose modules come first.
LAYERS = [
    "stats",
    "surveys",
    "io",
    "fitting",
    "universe",
    "likelihoods",
    "modeling",
    "inference",
    "population",
    "plotting",
    "report",
    "cli",
]

#: Programs depend on these: a name may be added, but never removed.
PUBLIC = {
    "": """Analysis CountsFit GoodnessOfFit ModelComparison SlopeComparison SlopeFit SlopeTest
        SlopeTrend Survey fit_counts
        ThresholdSelection VVMax __citation__ __version__ analyze combine_pvalues compare_models compare_slopes
        correct_slope exceptions find_burst_threshold fit_above_limit fit_slope get_survey
        goodness_of_fit group_by_gaps list_surveys load_sample pvalue_to_sigma read_catalog read_survey
        register_survey rejection_power scan_threshold select_threshold slope_test slope_trend
        surveys vvmax""",
    ".exceptions": """CatalogError CatalogWarning DataWarning FRBCountWarning FitError InputError
        MissingFileError ReliabilityWarning ReportExistsError SurveyError TooFewBurstsError""",
    ".surveys": """AiryBeam Beam GaussianBeam PowerLawBeam Survey TabulatedBeam get_survey
        list_surveys radiometer_threshold register_survey""",
    ".modeling": """BrokenPowerLawCounts CountsFitter CountsModel CutoffPowerLawCounts
        LogNormalCounts PowerLawCounts SmoothlyBrokenCounts""",
    ".population": """BurstRate CosmologicalCounts Forecast SkyCountsFit SkyRate all_sky_rate
        band_energy break_fluence burst_rate bursts_for_precision bursts_to_distinguish
        expected_bursts fit_sky_counts published_rates simulate_survey spectral_energy
        InjectionFit Injections fit_injections simulate_injections
        RepetitionFit fit_repetition waiting_times
        CampaignsFit fit_campaigns topocentric_times Population PopulationFit Prediction fit_population mean_cosmic_dm""",
    ".plotting": """plot_break_fluence plot_break_profile plot_counts plot_forecast
        plot_injection_fit plot_recovery plot_likelihood
        plot_model_comparison plot_null_distribution plot_sky_rate plot_threshold_scan
        plot_threshold_search plot_trend plot_burst_rate plot_waiting_times
        plot_local_slope plot_campaigns plot_energy_function plot_profiles plot_redshift_dm""",
}


def imports(path, for_types=True):
    """Yield the full name of everything that a module imports."""
    package = path.relative_to(ROOT).parts[:-1]
    tree = ast.parse(path.read_text(encoding="utf-8"))
    if not for_types:
        tree.body = [node for node in tree.body if not isinstance(node, ast.If)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = base + tuple(node.module.split(".") if node.module else ())
            yield from (module + (alias.name,) for alias in node.names)


def layer(name):
    return LAYERS.index(name) if name in LAYERS else -1


def test_imports_run_one_way():
    for path in set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py", SOURCE / "__main__.py"}:
        own = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for name in imports(path):
            if name[0] == "astrofrbcount":
                assert layer(name[1]) <= layer(own), f"{path} imports {'.'.join(name)}"
            if own == "stats" and name[0] == "astrofrbcount":
                assert name[1] in ("stats", "_core", "exceptions"), path
            elif own == "stats":
                assert name[0] in {"numpy", "scipy", *sys.stdlib_module_names}, path


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names(name):
    module = importlib.import_module(f"astrofrbcount{name}")
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())


def test_one_version_everywhere():
    version = afc.__version__
    assert f"Version {version}" in afc.__citation__ and "10.1093/mnras/sty3031" in afc.__citation__
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.search(r"(?m)^\d\S+$", (ROOT / "CHANGELOG.rst").read_text("utf-8"))[0] == version


def test_tox_pins_the_oldest_dependencies():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert all(own.replace(">=", "==") in (ROOT / "tox.ini").read_text("utf-8") for own in needed)


def test_the_command_starts_without_the_slow_imports():
    code = "import sys; from astrofrbcount.cli import main; main(['analyze']); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"scipy.stats", "astropy.modeling", "matplotlib"} & set(done.stdout.split())


def test_a_wheel_built_from_the_sdist_has_everything_and_runs(tmp_path):
    tree = tmp_path / "tree"
    for name in ("astrofrbcount", "catalogs"):
        shutil.copytree(ROOT / name, tree / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.cfg", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tree)
    expected = {p.relative_to(tree).as_posix() for p in tree.glob("*/**/*") if p.is_file()}
    expected = {
        name if name.startswith("astrofrbcount") else f"astrofrbcount/{name}" for name in expected
    }
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation"], cwd=tree, check=True, capture_output=True
    )
    with zipfile.ZipFile(next(tree.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
        wheel.extractall(tmp_path / "site")
    code = "import astrofrbcount.cli as cli; print(cli.__file__); cli.main(['analyze'])"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path / "site", capture_output=True, text=True
    )
    assert str(tmp_path / "site") in done.stdout and "-1.5471" in done.stdout


def test_no_modules_import_each_other_in_a_circle():
    modules = {path.relative_to(ROOT).with_suffix("").parts: path for path in SOURCE.rglob("*.py")}
    graph = {
        name: {found[:-1] for found in imports(path, False)} & set(modules)
        | set(imports(path, False)) & set(modules)
        for name, path in modules.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


def test_reports_and_figures_read_no_private_field():
    for folder in ("report", "plotting", "cli"):
        for path in (SOURCE / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Attribute) and re.match("_(?!_|replace)", node.attr):
                    assert ast.unparse(node.value) in ("self", "super()"), f"{path}:{node.lineno}"


def test_every_warning_has_a_code():
    for path in set(SOURCE.rglob("*.py")) - {SOURCE / "_core" / "notes.py"}:
        assert "warnings.warn(" not in path.read_text(encoding="utf-8"), path
