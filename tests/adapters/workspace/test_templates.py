import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from adapters import Failure
from adapters.workspace.templates import Template, TemplateFile


def filled(folder, content, **values):
    (folder / "deck").write_bytes(content)
    return TemplateFile(folder / "deck", "deck").encoded(values, run=1)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_value_is_written_to_its_last_digit(x):
    assert float(Template("{{x}}", "t").fill({"x": x}, 1)) == x


@given(st.binary().filter(lambda data: b"{" not in data and b"\0" not in data))
def test_every_other_byte_is_kept(tmp_path_factory, data):
    folder = tmp_path_factory.getbasetemp()
    assert filled(folder, data + b"{{ x }}" + data, x=1.5) == data + b"1.5" + data


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
def test_encodings_line_ends_and_shell_syntax_are_kept(tmp_path, encoding):
    text = "température…\r\nn=${#x} {# #}\n@\rlast\r\n\r\n"
    template = text.replace("@", "{{ é\r\n}}").encode(encoding)
    assert filled(tmp_path, template, é=2) == text.replace("@", "2").encode(encoding)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{{ "%10.3E" | format(x) }}|{{ "{:<5d}".format(n) }}|', " 2.500E-01|3    |"),
        ("{% for i in range(n) %}{{ i * x }} {% endfor %}", "0.0 0.25 0.5 "),
        ("{% if n > 2 %}{% set y = sqrt(x) %}{% endif %}{{ y if n > 2 else 0 }}", "0.5"),
        ("{{ inputs['k poor'] }} {{ run }} {{ exp }}", "4.0 7 2.0"),
        ("{% raw %}{{1, 2}}{% endraw %} {{ 1 / (n - 1) }}", "{{1, 2}} 0.5"),
    ],
)
def test_formats_loops_and_arithmetic(text, expected):
    values = {"x": 0.25, "n": 3, "k poor": 4.0, "exp": 2.0}
    template = Template(text, "deck")
    template.check(dict.fromkeys(values, 1))
    assert template.fill(values, 7) == expected


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("{{ trow }}", "'trow' is not an input; did you mean 'throw'"),
        ("{% if throw > 40 %}{{ THROW }}{% endif %}", "did you mean 'throw'"),
        ("{{ inputs['trow'] }}", "trow"),
        ("{{ throw | fromat }}", "No filter named 'fromat'"),
        ("{{ throw | format('8.3f') }}", "not all arguments converted"),
        ("int a[1][2] = {{1, 2}};", "raw"),
        ("{{ throw }", "raw"),
        ("{{ throw^2 }}", r"a power is written \*\*"),
        ("{{ '%g' | format(throw) * 2 }}", "would be repeated"),
        ("{{ throw.__class__ }}", "unsafe"),
    ],
)
def test_a_bad_placeholder_is_found_with_its_line(line, words):
    with pytest.raises(Failure, match=f"^deck, line 3: .*{words}"):
        Template(f"a\r\nb\r\n{line}\r\nc", "deck").check({"throw": 1})


def test_an_awkward_name_is_spelt_out():
    with pytest.raises(Failure, match=r'inputs\["k-poor"\]'):
        Template("{{ k-poor }}", "deck").check({"k-poor": 1})


def test_arithmetic_that_fails_at_one_site_fails_that_attempt():
    with pytest.raises(Failure, match=r"deck, line 1: .*division by zero"):
        Template("{{ 1 / x }}", "deck").fill({"x": 0.0}, 1)


@pytest.mark.parametrize(
    "expression", ["x", "x * 1", "-(-x)", "abs(x)", "1e-5", "'' ~ x / 1", "[x] | join", "'%s' % x"]
)
def test_a_real_number_has_a_decimal_point(expression):
    assert Template(f"{{{{ {expression} }}}}", "t").fill({"x": 1e-5}, 1) == "1.0e-05"


TERMS = st.recursive(
    st.sampled_from(["x", "n", "2", "0.5"]),
    lambda term: (
        st.builds("-{}".format, term)
        | st.builds("({})".format, term)
        | st.builds("{} {} {}".format, term, st.sampled_from(["+", "-", "*", "/", "**"]), term)
    ),
    max_leaves=4,
)


@settings(max_examples=300)
@given(TERMS)
@example("-x**2")
@example("2**n**2")
@example("(-2)**n")
@example("2**-x**2")
def test_arithmetic_means_what_it_does_in_python(expression):
    values, template = {"x": 1.5, "n": 2}, Template(f"{{{{ {expression} }}}}", "t")
    try:
        expected = eval(expression, {}, values)
    except ArithmeticError:
        expected = 1j
    if isinstance(expected, complex):
        with pytest.raises(Failure):
            template.fill(values, 1)
    else:
        assert float(template.fill(values, 1)) == expected
