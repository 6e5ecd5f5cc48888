"""Text logs, however saved, read as the clean one or stop with the flag that settles them."""

import re

import numpy as np
import pytest

from activeinfo.errors import InvalidInputError


def european(text):
    return text.replace(",", ";").replace(".", ",")


def with_column(text, name, value):
    head, *rows = text.splitlines()
    return "\n".join([f"{head},{name}", *(f"{row},{value}" for row in rows)]) + "\n"


FORMS = {
    "plain": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.replace("speed", "speed (°/s)").encode("cp1252"),
    "cr": lambda text: text.replace("\n", "\r"),
    "cr cr lf": lambda text: text.replace("\n", "\r\r\n"),
    "double spaced": lambda text: text.replace("\n", "\n\n"),
    "no final newline": str.rstrip,
    "zeros at the end": lambda text: text + "\0" * 50,
    "words at the end": lambda text: text + "-- end --\n",
    "terminal colours": lambda text: "\x1b[32m" + text.replace("\n", "\x1b[0m\n"),
    "no final newline after settings": lambda text: "Channels,3,3,3\n" + text.rstrip(),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", " | "),
    "spaces": lambda text: text.replace(",", "   "),
    "spaces and units": lambda text: text.replace(",", " ").replace("speed", "Speed (rad / s)"),
    "spaces and decimal commas": lambda text: text.replace(",", " ").replace(".", ","),
    "comma and space": lambda text: text.replace(",", ", "),
    "european": european,
    "sep line": lambda text: "sep=;\n" + european(text),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d)\.(\d+)", r'"\1,\2"', text),
    "unicode minus": lambda text: text.replace("-", "−"),
    "fortran": lambda text: re.sub(r"\.\d+", r"\g<0>D+00", text),
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "titles": lambda text: "Motor test\nGains,2.5,0.1,3\nDate,03/04/2024\n\n" + text,
    "channel list in another order": lambda text: "Channels,current,speed,voltage\n" + text,
    "units": lambda text: text.replace("\n", "\ns,V,rad/s,A\n", 1),
    "commented header": lambda text: "# rig 2\n# " + text.replace(",", " ", 3),
    "comment between rows": lambda text: text.replace("\n0.1000", "\n# 1,2,3,4\n0.1000"),
    "empty row": lambda text: text.replace("\n0.1000", "\n,,,\n0.1000"),
    "text column": lambda text: with_column(text, "note", '"on, 1 2 3"'),
    "line break in a cell": lambda text: with_column(text, "note", '"two\nlines"'),
    "date column": lambda text: with_column(text, "day", "03.04.2024"),
    "header case": lambda text: text.replace("speed,current", " SPEED [rad/s],Cur_rent"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_clean(motor, form):
    log = motor.read(FORMS[form](motor.text()))
    motor.assert_clean(log)
    assert log.period == pytest.approx(0.02)


@pytest.mark.parametrize("form", ["plain", "titles", "units", "european", "commented header"])
def test_columns_by_number_keep_their_names(motor, form):
    log = motor.read(FORMS[form](motor.text()), [3, "4"], 2)
    motor.assert_clean(log)
    assert (log.state_names, log.input_names) == (("speed", "current"), ("voltage",))


def test_no_header(motor):
    log = motor.read(motor.text(header=None), "3,4", "2")
    motor.assert_clean(log)
    assert (log.state_names, log.period) == (("column 3", "column 4"), None)


def test_header_of_numbers_needs_the_flag(motor):
    text = motor.text(header="0123")
    with pytest.raises(InvalidInputError, match="--header"):
        motor.read(text, "3,4", "2")
    motor.assert_clean(motor.read(text, "3,4", "2", header=1))


def test_names_in_two_rows(motor):
    text = "time,heater,sensor,sensor\n" + motor.text(header=["(s)", "A", "A", "B"])
    motor.assert_clean(motor.read(text, "sensor A,sensor B", "heater A"))


def test_case_tells_columns_apart_when_it_has_to(motor):
    log = motor.read(motor.text(header=["t", "Q", "T", "q"]), "T,q", "Q")
    motor.assert_clean(log)
    assert log.period == pytest.approx(0.02)


def test_code_page_can_be_named(motor):
    raw = motor.text().replace("speed", "скорость").encode("cp1251")
    with pytest.raises(InvalidInputError, match="--encoding"):
        motor.read(raw, "скорость,current")
    motor.assert_clean(motor.read(raw, "скорость,current", encoding="cp1251"))


@pytest.mark.parametrize(("mark", "expected"), [(",", [1.25, 2.5, 1.125]), (".", [1250, 2500, 1125])])
def test_thousands_or_decimals_needs_the_flag(motor, mark, expected):
    text = "u;x\n1;1,250\n0;2,500\n1;1,125\n"
    with pytest.raises(InvalidInputError, match=r"'1,250'.*--decimal"):
        motor.read(text, "x", "u")
    np.testing.assert_array_equal(motor.read(text, "x", "u", decimal=mark).trajectories[0][0], [expected])


def test_thousands_beside_a_sure_decimal_mark(motor):
    log = motor.read("u;x\n0,5;998\n0,5;1.002\n1;1.010,5\n", "x", "u")
    np.testing.assert_array_equal(log.trajectories[0][0], [[998, 1002, 1010.5]])


def test_comma_as_both_separator_and_decimal_mark(motor):
    with pytest.raises(InvalidInputError, match=r"4 names.*8 cells"):
        motor.read(motor.text().replace(".", ","))


def test_header_shorter_than_the_rows_is_not_guessed(motor):
    with pytest.raises(InvalidInputError, match=r"3 names.*4 cells"):
        motor.read(motor.text(header=motor.names[1:]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"states": "sped"}, "no column 'sped'.*3 'speed'"),
        ({"states": "5"}, "numbered 1 to 4"),
        ({"states": 0}, "numbered 1 to 4"),
        ({"states": ""}, "--states"),
        ({"states": [1.5]}, "--states"),
        ({"states": "speed,2"}, "'voltage' is chosen twice"),
        ({"every": 0}, "--every"),
        ({"every": 50}, "--every.*keeps 1"),
        ({"offset": "median"}, "--offset"),
        ({"offset": [1, 2]}, "3 finite numbers"),
        ({"decimal": ";"}, "--decimal"),
        ({"decimal": ","}, "--decimal"),
        ({"delimiter": "ab"}, "--delimiter"),
        ({"delimiter": ";"}, "--delimiter"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"header": 99}, "--header"),
        ({"sheet": "log"}, "--sheet.*does not apply"),
    ],
)
def test_bad_option(motor, options, message):
    with pytest.raises(InvalidInputError, match=message):
        motor.read(**options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,voltage,speed,current\n", "no rows"),
        ("voltage,speed,current\n1,2,3\n", "has 1 row"),
        ("voltage,speed,speed,current\n1,2,3,4\n1,2,3,4\n", "fits several"),
        ("voltage,speed,current\n1,2,low\n1,2,high\n", "line 2 has 'low'"),
        ("voltage,speed,current\n1,2,\n1,2,\n", "'current' has no values"),
        (b"\x7fELF" + bytes(100) + b"\x01", "neither text nor"),
        (b"PK\x03\x04 broken", "damaged"),
        (b"\xd0\xcf\x11\xe0", "xlsx"),
    ],
)
def test_bad_file(motor, content, message):
    with pytest.raises(InvalidInputError, match=message):
        motor.read(content)


def test_missing_file(motor):
    with pytest.raises(InvalidInputError, match="does not exist"):
        motor.read(motor.folder / "absent.csv")


@pytest.mark.parametrize("columns", [("speed,current", "voltage"), ("3,4", "2")])
def test_labview_segments_without_a_time_column(motor, columns):
    motor.rows = [["", *row[1:]] for row in motor.rows]
    settings = ["Samples\t13\t13\t13", "X0\t0\t0\t0", "Delta_X\t1\t1\t1", "***End_of_Header***", ""]
    segment = "\n".join(settings) + motor.text("\t", ["X_Value", *motor.names[1:], "Comment"])
    motor.assert_stretches(motor.read(segment * 2, *columns), slice(None), slice(None))


def test_outlet_temperature_is_not_the_time(motor):
    log = motor.read(motor.text().replace("time", "T_out"))
    motor.assert_clean(log)
    assert log.period is None


def test_point_is_the_decimal_mark_between_commas(motor):
    text = "u,x\n1,100\n0,99.875\n1,99.125\n"
    np.testing.assert_array_equal(motor.read(text, "x", "u").trajectories[0][0], [[100, 99.875, 99.125]])
    with pytest.raises(InvalidInputError, match="--decimal"):
        motor.read(text.replace(",", ";"), "x", "u")
