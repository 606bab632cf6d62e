"""Small Open-PSA files, written as calls."""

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
