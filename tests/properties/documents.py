"""Study documents, drawn from what each parameter declares, so that a new one is covered by itself."""

import copy
import datetime
import math
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from hypothesis import strategies as st

from epihelm.core.parameters import Parameters, trait
from epihelm.models import model_class
from epihelm.search.settings import SearchSettings
from tests.properties.soundness import one_in

KINDS = ("sir", "seir", "community", "spatial", "national")
FLOATS = (0.0, -0.0, 5e-324, 1e-300, 1e-17, 1e-6, 0.01, 0.3, 0.5, 1 - 2**-53, 1.0, 2.5, 40.0, 1e6, 1e300, 1.7e308, -1.0)
INTEGERS = (0, 1, 2, 3, 7, 2**31, 2**63, 10**30)
JUNK = (math.nan, math.inf, -math.inf, -1, 0, 0.5, 1e308, 10**400, True, "", "x", "1", "\0", [], [[1]], {}, {"x": 1})

# The work grows with these, so they are held far below their limits.
SIZES = {
    "population": (30, 12, 1, 2, 5, 60),
    "steps": (8, 1, 2, 3, 20),
    "generations": (1, 2),
    "candidates": (8, 9),
    "episodes": (1, 2, 24),
    "environments": (1, 3, 16),
    "state_bins": (1, 2, 12),
    "time_bins": (1, 2, 30),
    "futures": (1, 2),
    "resolution": (0.25, 0.3),
}


def limits_of(metadata):
    names = ("ge", "gt", "le", "lt", "min_length", "max_length")
    return {name: getattr(item, name) for item in metadata for name in names if hasattr(item, name)}


def numbers(kind, limits):
    """Those that the limits allow, with the limits themselves, and the nearest that they forbid."""

    def beside(value, side):
        return value + side if kind is int else math.nextafter(value, side * math.inf)

    low = beside(limits["gt"], 1) if "gt" in limits else limits.get("ge", -math.inf)
    high = beside(limits["lt"], -1) if "lt" in limits else limits.get("le", math.inf)
    ends = [(end, side) for end, side in ((low, -1), (high, 1)) if math.isfinite(end)]
    allowed = [x for x in (INTEGERS if kind is int else FLOATS) if low <= x <= high]
    return allowed + [end for end, _ in ends] * 2, [beside(*end) for end in ends]


def values_of(annotation, limits):
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return values_of(parts[0], limits | limits_of(parts[1].metadata))
    if origin in (Union, UnionType):
        return st.one_of([values_of(part, limits) for part in parts if part is not NoneType])
    if origin is dict:
        return st.dictionaries(
            st.sampled_from(["mask", "intensity", "stringency"]), values_of(parts[1], {}), max_size=1
        )
    if origin is Literal:
        return st.sampled_from(parts)
    if origin is tuple:
        fewest, most = (limits.get("min_length", 0), limits.get("max_length", 4)) if ... in parts else [len(parts)] * 2
        item = values_of(parts[0], {})
        return st.lists(item, min_size=fewest, max_size=most) | item.map(lambda x: [x] * most)
    if annotation in (int, float):
        allowed, forbidden = numbers(annotation, limits)
        return st.sampled_from(allowed * 3 + forbidden)
    dates = st.sampled_from([datetime.date(2020, 2, 29), datetime.date.min, datetime.date(9999, 12, 1)])
    return {bool: st.booleans(), datetime.date: dates, str: st.sampled_from(["infectious", "recovered"])}[annotation]


@cache
def declared(owner):
    """A strategy for each parameter that is neither a file nor a table."""
    found = {}
    for name, field in owner.model_fields.items():
        if name in SIZES:
            found[name] = st.sampled_from(SIZES[name])
        elif name == "preset" and getattr(owner, "presets", ()):
            found[name] = st.sampled_from(owner.presets)
        elif trait(field, "group") != "file" and not isinstance(field.default, Parameters):
            found[name] = values_of(field.annotation, limits_of(field.metadata))
    return found


@st.composite
def some_of(draw, strategies, fewest=0, most=4):
    names = draw(st.lists(st.sampled_from(list(strategies)), min_size=fewest, max_size=most, unique=True))
    return {name: draw(strategies[name]) for name in names}


def small(owner):
    """Some of its parameters, with all that set the amount of work."""
    sizes = st.fixed_dictionaries({name: x for name, x in declared(owner).items() if name in SIZES})
    return st.builds(dict.__or__, some_of(declared(owner), most=6), sizes)


def is_weight(owner, name):
    return trait(owner.model_fields[name], "group") == "objective"


@cache
def lever_values(kind):
    def values(x):
        return [x.high, x.low] if x.switch else [x.high, x.low, x.high / 2, 0.3, 5e-324, math.nextafter(x.high, 0)]

    return {lever.name: st.sampled_from(values(lever)) for lever in model_class(kind)().levers}


@st.composite
def policies(draw, kind):
    levers, level = lever_values(kind), st.sampled_from(FLOATS)
    signal = st.sampled_from([x.name for x in model_class(kind)().signals])
    step = st.sampled_from([0, 1, 2, 5, 1000, 10**9])
    match draw(st.sampled_from(["constant", "schedule", "threshold", "rules", "paced"])):
        case "constant":
            return {"kind": "constant", "levers": draw(some_of(levers))}
        case "schedule":
            at = sorted(draw(st.sets(step, min_size=1)))
            courses = {name: st.lists(x, min_size=len(at), max_size=len(at)) for name, x in levers.items()}
            return {"kind": "schedule", "levers": draw(some_of(courses, 1))} | draw(some_of({"at": st.just(at)}))
        case "threshold":
            low, high = sorted([draw(level), draw(level)])
            rest = draw(some_of({"signal": signal, "off_below": st.just(low), "share": st.just(0 <= high <= 1)}))
            return {"kind": "threshold", "levers": draw(some_of(levers, 1)), "on_above": high, **rest}
        case "rules":
            rest = some_of({"signal": signal, "on_above": level, "start": step, "end": step, "recovered_below": level})
            names = draw(st.lists(st.sampled_from(list(levers)), max_size=3))
            rules = [{"lever": name, "value": draw(levers[name]), **draw(rest)} for name in names]
            for rule in rules:
                if "on_above" in rule and draw(st.booleans()):
                    rule["off_below"] = min(draw(level), rule["on_above"])
            return {"kind": "rules", "rules": rules}
    pace = {"decide_every": st.sampled_from([1, 3, 10**5]), "delay": st.sampled_from([0, 2, 1000])}
    return {"kind": "paced", "policy": draw(policies(kind)), **draw(some_of(pace | {"limit_moves": st.booleans()}))}


@st.composite
def scenarios(draw, kind, most):
    owner = model_class(kind)
    overrides = some_of({name: x for name, x in declared(owner).items() if not is_weight(owner, name)}, most=2)
    names = st.sampled_from(["a", "b", "A", "=1+1", "<b>'\"\\", "../β 😷", "nan", "0", "a.b[0]", "x" * 80])
    return [
        {"name": name, "policy": draw(policies(kind))} | ({"model": draw(overrides)} if draw(one_in(3)) else {})
        for name in draw(st.lists(names, max_size=most, unique=True))
    ]


@st.composite
def regressed(draw, kind):
    """Constant policies, which are all that a regression takes."""
    levers = lever_values(kind)
    points = draw(st.lists(some_of(levers), min_size=2, max_size=6))
    at = some_of({name: st.lists(x, min_size=1, max_size=2) for name, x in levers.items()}, most=1)
    listed = [{"name": f"s{k}", "policy": {"kind": "constant", "levers": x}} for k, x in enumerate(points)]
    return {"scenarios": listed, "regression": {"at": draw(at)}}


@st.composite
def sweeps(draw, kind):
    @st.composite
    def levels(draw, values):
        pair = draw(st.lists(values, min_size=2, max_size=2, unique_by=repr))
        as_range = all(type(x) in (int, float) for x in pair) and draw(st.booleans())
        return f"{min(pair)}:{max(pair)}:3" if as_range else pair

    tables = {"model": declared(model_class(kind)), "levers": lever_values(kind)}
    sweep = {"method": draw(st.sampled_from(["factorial", "grid", "sobol"])), "samples": 8}
    for name in draw(st.sampled_from([["model"], ["levers"], ["model", "levers"]])):
        sweep[name] = draw(some_of({key: levels(x) for key, x in tables[name].items()}, 1, 2))
    outcomes = st.sampled_from([*model_class(kind)().headline, "last_step", "died_out"])
    return sweep | draw(some_of({"outcomes": st.lists(outcomes, min_size=1, max_size=2)}))


@st.composite
def searches(draw):
    method = draw(st.sampled_from(["rules", "qlearning", "plan", "mpc", "auto"]))
    search = draw(small(SearchSettings)) | {"method": method}
    used = [name for name in ("rules", "qlearning", "mpc") if method in (name, "auto")]
    # The frontier repeats the search several times.
    search["frontier"] = draw(one_in(8))
    tables = {name: draw(small(SearchSettings.model_fields[name].annotation)) for name in used}
    return search | {"rules": {"generations": 1, "candidates": 8}} | tables


def at_the_limits(kind):
    """For each number that a model takes, a table with it at its least, tiny, and at its greatest."""
    for name, field in model_class(kind).model_fields.items():
        for number in {int, float} & {field.annotation, *get_args(field.annotation)}:
            allowed = numbers(number, limits_of(field.metadata))[0]
            for value in sorted({min(allowed), min(x for x in allowed if x > 0), max(allowed)}):
                if name not in SIZES or value == 1:
                    yield {"kind": kind, "population": 30, "steps": 6, "initial_infected": 1, name: value}


def places(node):
    """Every (container, key) in a document."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@st.composite
def studies(draw, command, kinds=KINDS):
    kind = draw(st.sampled_from(kinds))
    owner = model_class(kind)
    model = draw(small(owner))
    if kind == "national":
        model["population"] = draw(st.sampled_from([10**6, 10**11, 1, 30]))
    model = {"kind": kind, "initial_infected": draw(st.sampled_from([1, 1, 1, 0, model["population"]]))} | model
    document = {
        "seed": draw(st.sampled_from([1, 0, 2, 2**63 - 1])),
        "replicates": draw(st.sampled_from([3, 1, 2, 9])),
        "objective": {x: model.pop(x) for x in list(model)[1:] if is_weight(owner, x) and draw(st.booleans())},
        "model": model,
        "scenarios": draw(scenarios(kind, 3 if command == "run" else 1)),
    }
    if command == "run" and draw(one_in(4)):
        document |= draw(regressed(kind))
    if command == "sweep":
        # Only some kinds of policy can have their levers varied.
        document["scenarios"] = document["scenarios"] if draw(one_in(2)) else []
        document |= {"sweep": draw(sweeps(kind))} | ({"regression": {}} if draw(one_in(3)) else {})
    if command == "optimize":
        document["optimize"] = draw(searches())
    document = copy.deepcopy(document)
    if draw(one_in(6)):
        # An empty table would bring back the default sizes.
        node, key = draw(st.sampled_from(list(places(document))))
        junk = draw(st.sampled_from([x for x in JUNK if x != {} or not isinstance(node[key], dict)]))
        node["unknown" if isinstance(node, dict) and draw(one_in(5)) else key] = junk
    return document
