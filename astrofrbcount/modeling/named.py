"""The models that can be asked for by name."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from astropy.modeling import Model

from .._core import checks as check
from .broken import BrokenPowerLawCounts
from .cutoff import CutoffPowerLawCounts
from .family import family_of, label_of_model
from .lognormal import LogNormalCounts
from .power_law import PowerLawCounts
from .smooth import SmoothlyBrokenCounts, bent, thresholded


class Named(NamedTuple):
    #: The model's name in figures and sentences.
    label: str
    make: Callable[[], Model]


MODELS = {
    "power_law": Named("power law", PowerLawCounts),
    "broken": Named("broken power law", BrokenPowerLawCounts),
    "cutoff": Named("cut-off power law", CutoffPowerLawCounts),
    "lognormal": Named("log-normal", LogNormalCounts),
    "smoothly_broken": Named("smoothly broken power law", SmoothlyBrokenCounts),
    "bent": Named("bent power law", bent),
    "thresholded": Named("thresholded power law", thresholded),
    "two_lognormals": Named("two log-normals", lambda: LogNormalCounts() + LogNormalCounts()),
}
#: The null hypothesis, and the models that are compared with it by default.
NULL_MODEL = "power_law"
USUAL_MODELS = ("broken", "cutoff", "lognormal")
#: The default model of the sky's counts.
SKY_MODEL = "broken"


def label_of(name: str) -> str:
    return MODELS[name].label if name in MODELS else name


def model_in_words(model: Model) -> str:
    """Return the label of the named model of this class, or else the model's own name."""
    labels = (named.label for named in MODELS.values() if named.make is type(model))
    return model.name or next(labels, label_of_model(model))


def name_in_a_sentence(name: str) -> str:
    """Return a model's name as a noun phrase, such as "a broken power law"."""
    if label_of(name).endswith("power law"):
        return f"a {label_of(name)}"
    return "a sum of two log-normals" if name == "two_lognormals" else f"a {label_of(name)} model"


def resolve_model(model: str | Model, threshold: float | None) -> Model:
    """Return the named model, with its amplitude quoted at the threshold. A model is kept as is."""
    if not isinstance(model, str):
        return model
    made = MODELS[check.choice(model, "the model's name", MODELS)].make()
    family = family_of(made, None)
    for name in family.references:
        getattr(family.model, name).value = threshold or 1.0
    return family.model


def label_models(models: Iterable[Any]) -> dict[str, Any]:
    """Return a dict of these models, model names or fits, each under a unique label."""
    models = list(models)
    labels = [
        model if isinstance(model, str) else getattr(model, "_label", None) or label_of_model(model)
        for model in models
    ]
    return {
        label if labels.count(label) == 1 else f"{label} {labels[: i + 1].count(label)}": model
        for i, (label, model) in enumerate(zip(labels, models, strict=True))
    }
