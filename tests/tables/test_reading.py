"""Files as people and tools save them give the same runs as a clean one, or a message with the cause."""

import io
import zipfile

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from simselect import InvalidInputError, LocalStudy, SimselectError
from tests.support.files import SPEC, Importer, workbook

CLEAN = "design,cost\nCafé,1234.5\nCafé,-0.25\nB,7\n"
COSTS = {"Café": [1234.5, -0.25], "B": [7]}
ROWS = [["design", "cost"], ["Café", 1234.5], ["Café", -0.25], ["B", 7]]
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{repr(ending): CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,,\n")},
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": "design;cost\nCafé;1.234,5\nCafé;-0,25\nB;7\n",
    "thousands spaces": "design;cost\nCafé;1\u202f234,5\nCafé;\u22120,25\nB;7\n",
    "currency": CLEAN.replace("1234.5", '"$1,234.50"'),
    "title": f"Runs; by design, 2 of them\n\ncost,in euros\n{CLEAN}",
    "header": CLEAN.replace("design,cost", " DESIGN , Cost "),
    "separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "joined files": CLEAN.replace("B,", "\ufeffdesign,cost\nB,"),
    "units and total": CLEAN.replace("cost\n", "cost\n,EUR\n") + "Total,1241.25\n",
    "invisible differences": CLEAN.replace("Café,-", "\xa0Cafe\u0301\u200b,-"),
    "R": '"","design","cost","other"\n"1","Café",1234.5,NA\n"2","Café",-0.25,1\n"3","B",7,2\n"4","B",NA,3\n',
    "workbook": workbook([["notes"]], [["A title"], [], *ROWS]),
    "workbook with text": workbook([*ROWS[:2], ["Café", "-0,25"], ROWS[3]]),
}


@pytest.fixture
def bring(tmp_path):
    return Importer(tmp_path)


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form(bring, form):
    bring(FORMS[form])
    assert bring.costs() == COSTS


@pytest.mark.parametrize(
    ("content", "cause", "option", "costs"),
    [
        (
            "design;cost\nA;1.234\n",
            "could be 1.234 or 1234; give the option `decimal`",
            {"decimal": "comma"},
            {"A": [1234]},
        ),
        ('design,cost\nA,"1,234"\n', "could be 1234 or 1.234", {"decimal": "point"}, {"A": [1234]}),
        ("design\tcost\nA\t987\nA\t1.002\n", "row 3, column 'cost'", {"decimal": "comma"}, {"A": [987, 1002]}),
        ("design,cost\nŁódź,1\n".encode("cp1250"), "option `encoding`", {"encoding": "cp1250"}, {"Łódź": [1]}),
        ("design,Kosten\nA,1\n", "no column 'cost'.*'Kosten'", {"column": ["cost=Kosten"]}, {"A": [1]}),
        (workbook([ROWS[0]], ROWS), "option `sheet`", {"sheet": "Sheet2"}, COSTS),
        ("design,run,cost\nA,1,5\nA,1,6\n", "rows 2 and 3", {"replication": "none"}, {"A": [5, 6]}),
        ("design,n,step,cost\nA,7,0,5\nA,7,1,6\n", "steps of one run", {"step": "step"}, {"A": [6]}),
        ({"cost": "1,2,3\n5,5,6\n"}, "option `header`", {"header": "yes"}, {"1": [5], "2": [5], "3": [6]}),
        ({"cost": "10,20\n.5,.25\n"}, "option `header`", {"header": "no"}, {"1": [10, 0.5], "2": [20, 0.25]}),
    ],
    ids=range(10),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(bring, content, cause, option, costs):
    with pytest.raises(InvalidInputError, match=cause):
        bring(content)
    assert bring.study.status().design_count == 0
    bring(content, **option)
    assert bring.costs() == costs


def _bomb():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("xl/a.xml", "w") as member:
        for _ in range(129):
            member.write(bytes(2**20))
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("design,cost\n", "no usable rows"),
        ("design,cost\nA,1\ndesign,cost,wait\nA,2,3\n", "row 3 is a second header"),
        ("design,run,cost\nA,1,5\ndesign,cost,run\nB,6,1\n", "row 3 is a second header"),
        ("design,cost\nA,1,5\n", "row 2 has 3 cells and the header 2"),
        ("design,cost\nA,1\nA,about 3\n", "row 3, column 'cost': 'about 3' is not a finite number"),
        ("design,cost\nA,1\nA,inf\n", "not a finite number"),
        ("design,cost\nA,1\nA,1_0\n", "not a finite number"),
        ("design,cost\nA,1\nA,10²\n", "not a finite number"),
        ("design,cost\nA,2\nA,TRUE\n", "not a finite number"),
        ("design,cost\nA,1e999\n", "in size"),
        ("design;cost\nA;1,5\nA;2.5\n", "'2.5' is not written with a decimal comma"),
        ("design,cost,COST \nA,1,2\n".replace("cost", "Cost"), "columns 2 and 3"),
        ('design,cost,note\nA,1,"open\nA,2,x\nA,3,y\n', "quotation mark that is not closed"),
        ("Scenario,Response,Mean,Median,HalfWidth\nS,cost,1,1,0\n", "ResponseDetail.csv"),
        (b"design,cost\nCaf\xc3\xa9,1\nCaf\xe9,2\n", "mixes UTF-8"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "neither text nor"),
        (workbook(ROWS)[:-200], "not a readable xlsx"),
        (_bomb, "unpacks to more than"),
        (lambda: "design,cost\n" + "," * 5_000_000, "at most 4,000,000 cells"),
        ({"cost": "1.5,2\n3\n"}, "row 2 has 1 cells"),
        ({"cost": "1.5,2\n", "wait": "1.5,2\n3,4\n"}, "same designs and rows"),
        ({"wait": "1.5,2\n"}, "no file was given"),
    ],
    ids=range(23),
)
def test_a_faulty_file_is_refused_whole(bring, content, cause):
    with pytest.raises(InvalidInputError, match=cause):
        bring(content() if callable(content) else content)
    assert bring.study.status().design_count == 0


def test_another_script_is_recognised_and_noted(bring):
    names = ["Основной вариант", "Две медсестры и один врач", "Расширенное отделение"]
    report = bring(
        "".join(f"{name};{cost}\n" for name, cost in [("design", "cost"), *zip(names, "123", strict=True)]).encode(
            "cp1251"
        )
    )
    assert list(bring.costs()) == names
    assert "read as cp1251" in report.notes[0]


def test_missing_values_are_left_out_by_row_and_column(bring):
    report = bring("design,cost,unused\nA,1,\n\nA,,5\nA,NA,5\nA,#DIV/0!,5\n,2,5\nA,3")
    assert bring.costs() == {"A": [1]}
    assert [(left.row, left.column) for left in report.left_out] == [
        (4, "cost"),
        (5, "cost"),
        (6, "cost"),
        (7, "design"),
        (8, "unused"),
    ]


@pytest.mark.parametrize("twin", ["LEAN", "lean.", "\uff4c\uff45\uff41\uff4e"])
def test_designs_that_look_alike_get_a_note(bring, twin):
    assert "are two designs" in bring(f"design,cost\nlean,1\n{twin},2\n").notes[0]


def test_jaamsims_rows_of_means_are_no_replications(bring):
    text = "Scenario\tReplication\tcost\t\twait\n1\t1\t4.0\t\t1\n1\t2\t6.0\t\t2\n1\t\t5.0\t12.7\t1.5\t6.4\n"
    report = bring(text + "\n2\t1\t8.0\t\t3\n2\t\t8.0\tNaN\t3\tNaN\n", design="Scenario")
    assert (bring.costs(), [left.row for left in report.left_out]) == ({"1": [4, 6], "2": [8]}, [4, 7])
    assert (report.accepted, bring.study.designs()[0].metrics["wait"].mean) == (3, 1.5)


@pytest.mark.parametrize("header", ["RunId,Step,n,cost", '"[run number]","[step]","n","cost"'])
def test_only_each_runs_last_step_is_taken(bring, header):
    report = bring(f"{header}\n2,0,5,0\n1,0,5,0\n2,1,5,20\n1,1,5,10\n3,0,6,\n3,1,6,30\n", design="n")
    assert (bring.costs(numbered=True), report.left_out) == ({"5": [10, 20], "6": [30]}, [])
    assert "last step" in report.notes[0]


def test_design_columns_become_typed_params(bring):
    bring(
        "n;rate;on;code;v;cost\n2;0,5;TRUE;007;1,1;1\n2,0;0,5;true;007;1,1;2\n3;1;FALSE;x;1,10;3\n",
        design=["n", "rate", "on", "code", "v"],
    )
    assert [(d.name, d.observations) for d in bring.study.designs()] == [
        ("n=2, rate=0.5, on=true, code=007, v=1,1", 2),
        ("n=3, rate=1, on=false, code=x, v=1,10", 1),
    ]
    assert bring.study.designs()[0].params == {"n": 2, "rate": 0.5, "on": True, "code": "007", "v": "1,1"}


def test_truth_values_serve_a_chance_constraint(tmp_path):
    chance = {"kind": "chance", "conditions": [{"metric": "ok", "at_least": 1}], "probability": 0.5}
    bring = Importer(tmp_path, LocalStudy(SPEC | {"constraints": [chance]}))
    bring("design,cost,ok\n" + "A,1,TRUE\n" * 3 + "A,1,False\n")
    assert bring.study.designs()[0].constraints[0].mean == 0.75


@pytest.mark.parametrize(
    "matrix",
    [
        "A,B,Remarks\n1.5,2,ok\n,4,\n5,6,\n",
        "Costs\n\nrep;A;B\n1;1,5;2\n2;;4\n3;5;6\nMean;3,25;4\n",
        workbook([["A", "B"], [1.5, 2], [None, 4], [5, 6]]),
    ],
    ids=range(3),
)
def test_wide_matrices_with_names_and_params(bring, matrix):
    report = bring({"cost": matrix, "wait": "B,A\n7,8\n7,8\n7,8\n", "params": "name,beds\nB,20\nA,10\n"})
    assert (bring.costs(), [left.column for left in report.left_out]) == ({"A": [1.5, 5], "B": [2, 4, 6]}, ["A"])
    assert [(d.params, d.metrics["wait"].mean) for d in bring.study.designs()] == [({"beds": 10}, 8), ({"beds": 20}, 7)]
    assert [o.replication for o in bring.study.observations() if o.design == "A"] == [0, 2]


PIECES = [
    *",;\t\n\r\"' .-",
    "design",
    "cost",
    "step",
    "run",
    "replication",
    "1",
    "0",
    "1e400",
    "NA",
    "é",
    "[{",
    "\0",
    "Total",
]


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["", "design,cost\n", "design,run,step,cost\n"]),
    st.lists(st.sampled_from(PIECES), max_size=25),
    st.booleans(),
)
def test_no_text_crashes_the_reader(tmp_path, header, pieces, wide):
    bring, text = Importer(tmp_path), header + "".join(pieces)
    try:
        accepted = bring({"cost": text, "params": text} if wide else text).accepted
    except SimselectError:
        accepted = 0
    assert bring.study.status().observations == accepted
