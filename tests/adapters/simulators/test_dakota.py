import json

import pytest

from adapters import Failure
from adapters.registry import build

SITE = {"throw": 34.0040561161004, "k_good": 157.55831419373862, "k_poor": 1.8344486568821594}
OUTPUTS = ["oil_rate", "water_cut"]


def written(bench, form, site):
    adapter = build({"dakota": "true", "format": form}, list(site), OUTPUTS)
    [step] = adapter.prepare(site, bench.fresh_folder(), bench.home, 1)
    assert step.argv == ("true", "params.in", "results.out")
    return (bench.folder / "params.in").read_text()


def read(folder, text):
    (folder / "results.out").write_text(text)
    return build({"dakota": "true"}, list(SITE), OUTPUTS).read(folder)


@pytest.mark.parametrize("form", ["standard", "aprepro", "json"])
def test_parameters_are_written_as_dakota_writes_them(bench, reference, form):
    site = SITE if form == "json" else {name: float(f"{x:.15e}") for name, x in SITE.items()}
    assert written(bench, form, site) == (reference / "dakota" / f"params.{form}").read_text()


def test_an_integer_stays_one_and_has_no_derivative(bench):
    site = {"n": 3, "x": 0.5}
    assert written(bench, "standard", site).split()[2:4] == ["3", "n"]
    assert json.loads(written(bench, "json", site))["derivative_variables"] == [2]


def test_dakotas_own_results_file_is_read(tmp_path, reference):
    outputs = read(tmp_path, (reference / "dakota/results.out").read_text())
    assert outputs == {"oil_rate": 323.0366939694214, "water_cut": 0.01164298225878746}


@pytest.mark.parametrize(
    "text",
    [
        "1.5 2",
        "\ufeff 1.5D0\r\n\r\n2.\r\n",
        "1.5 f1\n2 failures",
        "1.5 oil_rate 2 water_cut",
        "2 water_cut\n7 seconds\n1.5 oil_rate",
        "1.5 q[1]\n2\n[ 1 2 3 ]\n[[ 1 0\n 0 1 ]]",
        '{"functions": {"water_cut": 2, "oil_rate": 1.5}}',
    ],
)
def test_results_labelled_or_not(tmp_path, text):
    assert read(tmp_path, text) == {"oil_rate": 1.5, "water_cut": 2}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("FAIL no convergence", "reported a failure: 'FAIL no convergence'"),
        ("1.5\nfail", "'fail' where a number should be"),
        ('{"fail": "true"}', "reported a failure"),
        ("", "holds 0"),
        ("1 2 3", "holds 3"),
        ("2 water_cut\n1.5", "has water_cut where oil_rate should be"),
        ("1.5 oil_rate\n water_cut", "'water_cut' where a number should be"),
        ("1.5\n-inf", "water_cut is -inf"),
    ],
)
def test_other_results_are_failures(tmp_path, text, words):
    with pytest.raises(Failure, match=words):
        read(tmp_path, text)


def test_a_driver_finds_its_helpers_and_its_own_file_names(bench):
    bench.write("driver", "#!/bin/sh\nhelper $1 > out.txt").chmod(0o755)
    bench.write("helper", "#!/bin/sh\ngrep ' x$' in.txt | sed s/x/$1/").chmod(0o755)
    settings = {"dakota": "driver y", "parameters_file": "in.txt", "results_file": "out.txt"}
    assert bench.attempt(build(settings, ["x"], ["y"]), x=0.5) == {"y": 0.5}


def test_stale_results_are_not_read(bench):
    bench.write("results.out", "1 2")
    with pytest.raises(Failure, match=r"did not write results\.out"):
        bench.attempt(build({"dakota": "true", "files": "*.out"}, list(SITE), OUTPUTS), **SITE)


def test_check_points_out_a_file_that_the_driver_would_miss(bench, caplog):
    bench.write("driver", "#!/bin/sh\nfill params.in deck.tpl $(dirname $0)/mesh").chmod(0o755)
    bench.write("fill", "#!/bin/sh").chmod(0o755)
    for name in "deck.tpl", "mesh", "params.in":
        bench.write(name, "")
    for files in [], ["deck.tpl"]:
        build({"dakota": "./driver", "files": files}, ["x"], ["y"]).check(bench.home)
    assert [record.args for record in caplog.records] == [("deck.tpl", "./driver")]


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (
            "",
            """#!/bin/sh\nawk '$2=="x"{print $1}' $DAKOTA_PARAMETERS_FILE > $DAKOTA_RESULTS_FILE""",
        ),
        (" -i {PARAMETERS} -o={RESULTS}", """#!/bin/sh\nawk '$2=="x"{print $1}' $2 > ${3#-o=}"""),
        ("", """awk '$2=="x"{print $1; print "y"}' $1 > $2"""),
        ("", "#!/bin/sh\ncat ../half.txt > $2"),
    ],
    ids=["variables", "tokens", "no #! line, and a label on its own", "the parent folder"],
)
def test_drivers_get_what_dakota_gives_them(bench, arguments, text):
    bench.write("driver", text).chmod(0o755)
    bench.write("half.txt", "0.5")
    adapter = build({"dakota": f"./driver{arguments}"}, ["x"], ["y"])
    adapter.check(bench.home)
    assert bench.attempt(adapter, x=0.5) == {"y": 0.5}
    assert ("half.txt" in adapter.sources(bench.home)) == ("half" in text)


def test_aprepro_quotes_text(bench):
    settings = {"dakota": "true", "format": "aprepro", "constants": {"mesh": "fine"}}
    build(settings, ["x"], ["y"]).prepare({"x": 0.5}, bench.fresh_folder(), bench.home, 1)
    assert '"fine" }' in (bench.folder / "params.in").read_text()


def test_files_can_be_tagged_and_check_sees_a_driver_that_needs_it(bench, caplog):
    bench.write("driver", "#!/bin/sh\necho ${1##*.} > $2").chmod(0o755)
    names = {"parameters_file": "params.in.{{ run }}", "results_file": "results.out.{{run}}"}
    tagged = build({"dakota": "./driver", **names}, ["x"], ["y"])
    tagged.check(bench.home)
    assert not caplog.text
    assert bench.attempt(tagged, x=0.5) == {"y": 7}
    build({"dakota": "./driver"}, ["x"], ["y"]).check(bench.home)
    assert "file_tag" in caplog.text
