"""The cases of the paper's evaluation, and what solves them."""

from online.settings import forms
from online.settings.control import Control
from online.settings.declaration import Settings, form_of, require, setting, within
from online.settings.inputs import Input
from online.settings.traffic import Traffic

QUICK = {"samples": 3, "flows": "1000,1500,2000", "loads": "0.6,0.9", "exact_flows": 30}
"""The defaults under --quick."""


class Reproduction(Settings):
    title = "The paper's evaluation"

    topology: str | None = setting(
        None, forms.named("FILE|KEY"), "The large network, evaluated beside Claranet. The paper's is Columbus."
    )
    routing: tuple[str, ...] = setting(
        ("shortest", "officer"), forms.several(form_of(Input, "routing")), "The routings to evaluate."
    )
    algorithms: tuple[str | type, ...] = setting(
        ("tcp", "baseline", "jfsrd", "lean", "exact"),
        forms.several(form_of(Control, "algorithm")),
        "The algorithms to evaluate.",
    )
    samples: int = setting(100, forms.WHOLE, "Random sets of flows for each point.", within(1, 10_000))
    flows: tuple[int, ...] = setting(
        (1000, 1250, 1500, 1750, 2000),
        forms.several(form_of(Traffic, "flows")),
        "The large network's numbers of flows; its load varies at the middle one.",
    )
    loads: tuple[float, ...] = setting(
        (0.5, 0.6, 0.7, 0.8, 0.9),
        forms.several(forms.FRACTION),
        "The loads of Fig. 5, beside 0.75.",
        require(
            lambda loads: all(0.01 <= load <= 1 for load in loads), "{} is out of range. Give loads from 1% to 100%."
        ),
    )
    exact_flows: int = setting(40, forms.WHOLE, "exact solves the cases of at most so many flows.", within(0, 10**6))
    time_limit: float | None = setting(30.0, forms.PERIOD, "The longest that one solve by exact may take, or off.")
