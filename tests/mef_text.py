"""Small Open-PSA files, written as calls."""

import re

import pytest

import reliamc

TIME = "<system-mission-time/>"
A, B, C = (f'<event name="{name}"/>' for name in "ABC")
CHANCES = {"A": 0.1, "B": 0.25, "C": 0.4}


def tag(element, *children, **attributes):
    inner = "".join(each if isinstance(each, str) else f'<float value="{each}"/>' for each in children)
    listed = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{element}{listed}>{inner}</{element}>"


def define(kind, name, *children, **attributes):
    return "\n" + tag(f"define-{kind}", *children, name=name, **attributes)


def mef(formula=A, *more, **values):
    events = [define("basic-event", name, value) for name, value in (CHANCES | values).items()]
    return tag("opsa-mef", define("fault-tree", "FT", define("gate", "top", formula), *more, *events))


def refusal(text, **options):
    with pytest.raises(reliamc.ModelError) as caught:
        reliamc.loads(text, "m.xml", **options)
    return str(caught.value)


def ref(kind, name, **attributes):
    return tag(kind, name=name, **attributes)


def collect(what):
    """Collect a number as an expression, and anything else as a formula."""
    return tag("collect-formula" if isinstance(what, str) else "collect-expression", what)


def set_house(name, truth=True):
    return tag("set-house-event", tag("constant", value=str(truth).lower()), name=name)


def fork(barrier, **paths):
    inner = ("\n" + tag("path", branch, state=state) for state, branch in paths.items())
    return tag("fork", *inner, **{"functional-event": barrier})


def split(barrier, formula, works, fails):
    return fork(barrier, works=collect(tag("not", formula)) + works, fails=collect(formula) + fails)


def end(name):
    return ref("sequence", name)


def event_tree(start, *more, name="E"):
    """Return a tree that defines the functional events and the sequences that it uses, unless `more` does."""
    text = start + "".join(more)
    barriers = sorted(set(re.findall(r'<fork functional-event="(\w+)"', text)))
    ends = set(re.findall(r'<sequence name="(\w+)"', text)) - set(re.findall(r'define-sequence name="(\w+)"', text))
    heads = [define("functional-event", each) for each in barriers] + [
        define("sequence", each) for each in sorted(ends)
    ]
    return define("event-tree", name, *heads, *more, tag("initial-state", start))


def initiator(name="I", *content, tree="E"):
    return define("initiating-event", name, *content, **{"event-tree": tree})


def plant(*parts, **values):
    events = [define("basic-event", name, value) for name, value in (CHANCES | values).items()]
    return tag("opsa-mef", *parts, tag("model-data", *events))
