"""Mutates the examples, and expects a model or a clear error of each. `python tests/fuzzing.py SECONDS` runs on."""

import contextlib
import copy
import io
import itertools
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import xml.etree.ElementTree as ET
import zipfile
from collections import Counter
from functools import cache
from pathlib import Path

import openpyxl

import reliamc
from reliamc.expressions import parse

SYSTEMS = Path(__file__).parent.parent / "systems"
NUMBERS = ["0", "-1", "1", "2", "0.5", "1e-300", "1e300", "1e-30", "1e30", "1e999", ".nan", "0,5", "99999", "0x10"]
SCRAPS = [
    *NUMBERS,
    *"[]{};:,&*!|>'\"#%<=/\\()^.-\t\n\0",
    "~",
    "<<",
    "&a ",
    "*a",
    "---",
    "**",
    "é",
    "&#0;",
    "]]>",
    " not ",
    "t",
    " h",
    "/y",
    " FIT",
    " per ",
]
EXPRESSIONS = ["min(T, 5) ** 2 / (1 + exp(-T))", "where(1 < T <= 2 and not T == 3, sqrt(T), log10(pi))"]
TRAINS = """
components:
  pump: {life: {weibull: {shape: 2, scale: 9}}, repair: {fixed: 1}, restoration: 0.5, capacity: 60}
  motor: {life: {exponential: {mean: 20}}, repair: {fixed: 1}, count: 3}
  bus: {life: {exponential: {mean: 90}}, repair: {fixed: 2}}
blocks:
  train: {series: [pump, drive], count: 3, shared: [bus], capacity: 50%}
  drive: {network: {from: bus, to: t, links: [[bus, t, motor]]}}
dependencies:
  - standby: {members: [train], active: 2, start_failure: 0.1, switch_back: true}
  - proof_test: {members: [pump], every: 20, duration: 1, first: 5, stagger: true, coverage: 1}
  - maintenance: {members: [pump], every: 50, duration: 2, first: 10, stagger: true, by: calendar}
  - stock: {members: [pump], spares: 1, lead_time: 20}
  - common_cause: {members: [motor], alpha: [0.9, 0.07, 0.03], staggered: true}
demand: 100
diagram: {k_of_n: {k: 1, of: [train]}}
"""
DYNAMIC = """
components:
  unit: {mttf: 4, mttr: 1}
  reserve: {life: {weibull: {shape: 2, scale: 9}}, dormant: 0.5}
  relay: {mttf: 9, count: 2}
  latch: {probability: 0.1}
gates:
  line: {spare: [unit, reserve], count: 2, shared: [reserve]}
  early: {por: [relay1, latch]}
dependencies:
  - sequence: {members: [relay1, relay2]}
  - mutex: {members: [relay2, latch]}
  - induces: {cause: early, fails: unit, probability: 0.5, together: true}
fault_tree: {or: [{pand: [line], exclusive: true}, relay2]}
"""
WITH_UNITS = """time_unit: days
components:
  A: {mttf: 2 y, mttr: 8 h}
  B: {failure_rate: 5 FPMH, repair: {triangular: {low: 1 h, mode: 2, high: 1 week}}}
  C: {life: {weibull: {mean: 300, cov: 40%, location: 20}}, repair: {lognormal: {mean: 2, sd: 1, high: 9}}}
  D: {life: {beta: {alpha: 2, beta: 3, high: 1 y}}, repair: {normal: {mean: 2, sd: 1, low: 1}}}
  E: {reliability: 99%}
diagram: {parallel: [A, {series: [B, C, D, E]}]}
"""
WITH_PARAMETERS = """time_unit: hours
parameters:
  rate: {lognormal: {mean: 2e-6/h, error_factor: 3}}
  share: {beta: {alpha: 2, beta: 30}}
  chance: {uniform: {low: 0.01, high: share_of / 10}}
  share_of: 50%
  n: 2
  wet: "max(4 * rate, 1e-6)"
components:
  A: {failure_rate: wet, count: n}
  B: {life: {weibull: {shape: n, scale: 0.5 / rate}}}
  C: {probability: 1 - exp(-chance)}
dependencies: [common_cause: {members: [A], beta: share}]
diagram: {parallel: [A, B, C]}
"""
CORRELATED = """kind: limit_state
variables:
  R: {lognormal: {mean: 30, cov: 0.1}}
  S: {gumbel: {loc: 10, scale: 2}}
  W: {triangular: {low: -1, mode: 0, high: 2}}
correlations: [[R, S, 0.3], [S, W, -0.5]]
limit_state: R - S - W
"""
GALILEO = """toplevel "T"; // the top
"T" 2of3 P "S 1" G D;
P pand-excl A B; G por<= C V; /* a comment */
V vot2 A E F;
"S 1" wsp H N; N csp I J; M hsp K J;
D fdep A H; R pdep=1/4 V I K;
Q seq B C; X mutex E K;
A lambda=1.0E-1 dorm=.5 repair=2; B lambda=2 phases=3 interval=1; C prob=0.1; E shape=2 rate=3;
F mean=0.5 stddev=1; H lambda=0 res=0; I lambda=1 dorm=0; J lambda=1 dorm=0.2; K lambda=3;
"""
OPEN_PSA_TREES = """<opsa-mef>
<define-initiating-event name="I" event-tree="E"><parameter name="f"/></define-initiating-event>
<define-rule name="R"><if><test-functional-event name="F" state="no"/>
<block><set-house-event name="H"><constant value="true"/></set-house-event></block>
<set-parameter name="p"><float value="0.3"/></set-parameter></if></define-rule>
<define-event-tree name="E"><define-functional-event name="F"/><define-sequence name="ok"/>
<define-sequence name="on"><rule name="R"/><event-tree name="L"/></define-sequence>
<define-branch name="N">
<collect-expression><float value="0.5"/></collect-expression><sequence name="on"/></define-branch>
<initial-state><fork functional-event="F">
<path state="yes"><collect-expression><sub><int value="1"/><parameter name="p"/></sub></collect-expression>
<branch name="N"/></path>
<path state="no"><collect-expression><parameter name="p"/></collect-expression><sequence name="on"/></path>
</fork></initial-state></define-event-tree>
<define-event-tree name="L"><define-functional-event name="K"/><define-sequence name="bad"/>
<initial-state><fork functional-event="K">
<path state="yes"><collect-formula><not><gate name="G"/></not></collect-formula><sequence name="ok"/></path>
<path state="no"><collect-formula><gate name="G"/></collect-formula><sequence name="bad"/></path>
</fork></initial-state></define-event-tree>
<define-gate name="G"><or><house-event name="H"/><basic-event name="A"/></or></define-gate>
<define-house-event name="H"/><define-basic-event name="A"><parameter name="p"/></define-basic-event>
<define-parameter name="p"><beta-deviate><int value="1"/><int value="9"/></beta-deviate></define-parameter>
<define-parameter name="f"><float value="2"/></define-parameter>
</opsa-mef>"""
OPEN_PSA_PHASES = """<open-psa>
<define-alignment name="Year"><define-phase name="Run" time-fraction="0.9"/>
<define-phase name="Test" time-fraction="0.1"><set-gate name="G"><true/></set-gate></define-phase></define-alignment>
<define-substitution name="Never" type="delete-terms">
<hypothesis><and><event name="A"/><event name="D"/></and></hypothesis><target><false/></target></define-substitution>
<define-substitution><hypothesis><and><event name="A"/><event name="B"/></and></hypothesis>
<source><basic-event name="B"/></source><target><basic-event name="C"/></target></define-substitution>
<define-gate name="T"><and><gate name="G"/><event name="B"/></and></define-gate>
<define-gate name="G"><or><event name="A"/><event name="D"/></or></define-gate>
<define-basic-event name="A"><exponential><float value="0.1"/><mission-time/></exponential></define-basic-event>
<define-basic-event name="B"><float value="0.2"/></define-basic-event>
<define-basic-event name="C"><float value="0.3"/></define-basic-event><define-basic-event name="D"/>
</open-psa>"""
IN_MISSION_TIME = """<opsa-mef><define-fault-tree name="F">
<define-gate name="T"><or><xor><event name="A"/><event name="B"/></xor><event name="P"/></or></define-gate>
<define-basic-event name="A"><periodic-test><float value="0.01"/><float value="0.02"/><float value="0.5"/>
<float value="10"/><float value="3"/><float value="0.1"/><float value="1"/><bool value="false"/><float value="0.9"/>
<float value="0.1"/><system-mission-time/></periodic-test></define-basic-event>
<define-basic-event name="B"><ite><lt><system-mission-time/><float value="5"/></lt><float value="0.1"/>
<Weibull><float value="90"/><float value="2"/><float value="4"/><system-mission-time/></Weibull></ite>
</define-basic-event>
<define-CCF-group name="G" model="phi-factor"><members><basic-event name="P"/><basic-event name="Q"/></members>
<distribution><GLM><float value="0"/><uniform-deviate><float value="0.01"/><float value="0.02"/></uniform-deviate>
<float value="1"/><system-mission-time/></GLM></distribution>
<factors><factor><float value="0.9"/></factor><factor><float value="0.1"/></factor></factors></define-CCF-group>
</define-fault-tree></opsa-mef>"""
EVENT_TREE = """time_unit: h
parameters: {often: {gamma: {mean: 0.05/y, cov: 0.5}}}
components: {power: {probability: 0.2}, pump: {count: 2, mttf: 20 h}, valve: {mttf: 9, mttr: 1}}
gates: {deluge: {or: [power, {and: [pump]}]}}
blocks: {shut: {series: [power, valve]}}
event_tree:
  frequency: 2 * often
  barrier: shut
  works: safe
  fails: {barrier: deluge, works: {barrier: pump1, works: safe, fails: damage}, fails: loss}
"""
INCLUDES = [  # the files 0.xml, 1.xml and so on
    """<opsa-mef xmlns:xi="http://www.w3.org/2001/XInclude"><include file="1.xml"/><define-fault-tree name="F">
<define-gate name="T"><or><event name="A"/><xi:include href="2.xml" parse="xml"/></or></define-gate>
</define-fault-tree><xi:include href="1.xml" xpointer="xpointer(/opsa-mef/*)"/></opsa-mef>""",
    """<open-psa><define-basic-event name="A"><float value="0.1"/></define-basic-event>
<define-basic-event name="B"><include file="./3.xml"/></define-basic-event></open-psa>""",
    '<and><event name="B"/><true/></and>',
    '<exponential><float value="0.01"/><mission-time/></exponential>',
]
STATIC_GALILEO = "toplevel T;\nT or G C;\nG and A B;\nA prob=0.1;\nB prob=0.2;\nC lambda=0;\n"
PARTS = 'Tag;Qty;MTBF (h);FIT;MTTR [days];Beta;Eta\nA;2;2,5E+05;;8 h;;\n"B";;;1000;1,5;;\nC;1;;;2;1,5;400\n'
LIVES = "Unit;From (h);To (h);Status;Qty\nA;100;100;F;1\nB;2,5E+02;20 d;interval;2\nC;;90;left;1\nD;700;;S;5\n"
SHEETS = {
    "parts workbook": [["Tag", "Qty", "MTBF (h)", "MTTR"], ["A", 2, 2.5e5, 8], ["B", None, "2 y"], ["C", 1, 400, 1.5]],
    "lives workbook": [["Unit", "Age (h)", "Status", "Qty"], ["A", 100, "F", 1], ["B", 250.5, "F"], ["C", 700, "S", 5]],
}
_TOKEN = re.compile(r"\d+\.?\d*(?:e-?\d+)?|\w+|\s+|.", re.DOTALL)


@cache
def workbook(kind):
    """Return the XML of each member of an archive. Its last column has a unit in its format, and merged cells."""
    book = openpyxl.Workbook()
    for row in SHEETS[kind]:
        book.active.append(row)
    book.active["D2"].number_format = '0 "days"' if kind.startswith("parts") else "0"
    book.active.merge_cells("D2:D3")
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as archive:
        members = [name for name in archive.namelist() if "theme" not in name and "docProps" not in name]
        return {name: archive.read(name).decode() for name in members}


@cache
def originals():
    paths = [path for path in sorted(SYSTEMS.glob("*.yaml")) if path.stat().st_size < 2000]
    exported = [reliamc.convert(SYSTEMS / f"{name}.yaml", to="xml").text for name in ("firealarm", "bridge", "series6")]
    with tempfile.TemporaryDirectory() as folder:
        (uncertain := Path(folder, "uncertain.yaml")).write_text(WITH_PARAMETERS)
        exported.append(reliamc.convert(uncertain).text)
    own = [TRAINS, DYNAMIC, WITH_UNITS, WITH_PARAMETERS, CORRELATED, EVENT_TREE]
    models = [*(path.read_text() for path in paths), *own * 2]
    return [
        *(("yaml", text) for text in models),
        *(("xml", text) for text in [*exported, OPEN_PSA_TREES, OPEN_PSA_PHASES] * 2),
        *(("dft", text) for text in (GALILEO, GALILEO, GALILEO, STATIC_GALILEO)),
        *[("xml", IN_MISSION_TIME)] * 2,
        *[("parts table", PARTS), ("lives table", LIVES), ("includes", INCLUDES)] * 3,
        *((kind, list(workbook(kind).values())) for kind in [*SHEETS] * 2),
    ]


def mutate(text, rng):
    tokens = _TOKEN.findall(text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        numbers, place = [i for i, token in enumerate(tokens) if token[:1].isdigit()], rng.randrange(len(tokens))
        match rng.randrange(6):
            case 0 | 1 if numbers:
                tokens[rng.choice(numbers)] = rng.choice(NUMBERS)
            case 2:
                words = [i for i, token in enumerate(tokens) if token[:1].isalpha()]
                tokens[rng.choice(words or [place])] = tokens[rng.choice(words or [place])]
            case 3:
                tokens[place : place + rng.choice([1, 3, 10])] = [""]
            case 4:
                tokens[place:place] = tokens[place : place + rng.choice([2, 10, 30])]
            case _:
                tokens.insert(place, rng.choice(SCRAPS))
    return "".join(tokens)


def rearrange(text, rng):
    """Change the elements of XML, which few changes to its tokens leave well-formed."""
    root = ET.fromstring(text)
    for _ in range(rng.choice([1, 1, 2])):
        elements = list(root.iter())
        parent, other = rng.choice([each for each in elements if len(each)] or elements), rng.choice(elements)
        place = rng.randrange(len(parent) or 1)
        match rng.randrange(3):
            case 0:
                parent[place : place + 1] = [copy.deepcopy(other)] * rng.randrange(3)
            case 1:
                parent.tag = other.tag
            case _:
                other.attrib = dict(rng.choice([each for each in elements if each.tag == other.tag]).attrib)
    return ET.tostring(root, encoding="unicode")


def case(seed):
    rng = random.Random(seed)
    kind, text = rng.choice([*originals(), *(("expression", text) for text in EXPRESSIONS)])
    if isinstance(text, str):
        return kind, (rearrange if kind == "xml" and rng.random() < 0.5 else mutate)(text, rng)
    # Of several files one is changed, and most often a sheet, whose cells reach our own code.
    [place] = rng.choices(range(len(text)), [10 if "<sheetData>" in each else 1 for each in text])
    return kind, [*text[:place], rng.choice([rearrange, mutate])(text[place], rng), *text[place + 1 :]]


def load(kind, text):
    if kind in ("yaml", "xml", "dft"):
        return reliamc.loads(text, f"fuzzed.{kind}")
    with tempfile.TemporaryDirectory() as folder:
        if kind == "includes":
            for number, each in enumerate(text):
                Path(folder, f"{number}.xml").write_bytes(each.encode())
            return reliamc.load(Path(folder, "0.xml"))
        table = Path(folder, "table.xlsx" if kind in SHEETS else "table.csv")
        if kind in SHEETS:
            with zipfile.ZipFile(table, "w") as archive:
                for name, each in zip(workbook(kind), text, strict=True):
                    archive.writestr(name, each)
        else:
            table.write_bytes(text.encode())
        if kind.startswith("lives"):
            return reliamc.loads(reliamc.fit_life(table).yaml)
        model = f"time_unit: h\nparts: {table.name}\ndiagram: {{series: [A, B, C]}}"
        return reliamc.loads(model, f"{folder}/fuzzed.yaml")


def attempt(kind, text, methods=()):
    """Returns whether it was read. Anything but a `ReliamcError` escapes."""
    try:
        read = parse(text, ["T"]) if kind == "expression" else load(kind, text)
    except reliamc.ReliamcError as error:
        message = str(error)
    else:
        for method in methods if kind != "expression" else ():
            with contextlib.suppress(reliamc.ReliamcError):
                method(read)
        return True
    assert message.strip()
    return False


def briefly(seed):
    """One of the estimators, on a small budget."""
    method = [reliamc.mc, reliamc.mlmc, reliamc.mlqmc, reliamc.rare, reliamc.run][seed % 5]

    def estimate(model):
        own = reliamc.uncertainty if seed % 2 and getattr(model, "parameters", None) else method
        own = reliamc.sequences if model.kind == "event tree" else own
        question = {"at": 25, "quantity": None if seed % 3 else "pfd"} if getattr(model, "follows_time", False) else {}
        return own(model, **question, max_samples=300, max_seconds=0.2, seed=1, workers=1)

    return estimate


if __name__ == "__main__":
    warnings.simplefilter("error")
    deadline, findings, tried, read = time.monotonic() + float(sys.argv[1]), 0, Counter(), Counter()
    for seed in itertools.count(int(sys.argv[2]) if len(sys.argv) > 2 else 0):
        if time.monotonic() > deadline:
            print("read:", ", ".join(f"{kind} {read[kind]} of {count}" for kind, count in tried.most_common()))
            sys.exit(
                f"stopped before seed {seed}, with {findings} findings" if findings else print(f"clean to seed {seed}")
            )
        (kind, text), started = case(seed), time.process_time()
        tried[kind] += 1
        try:
            read[kind] += attempt(kind, text, [briefly(seed)])
            assert time.process_time() - started < 10, "too slow"
        except Exception as error:
            findings += 1
            place = traceback.extract_tb(error.__traceback__)[-1]
            print(f"seed {seed}: {error!r} at {Path(place.filename).name}:{place.lineno}", flush=True)
