import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.support.spreadsheet import escape, unescape


@pytest.mark.parametrize("text", ["=1+1", "+49", "-2+3", "@SUM(A1)", "\tx", "\rx", "  =1"])
def test_a_formula_is_escaped(text):
    assert escape(text) == "'" + text


@pytest.mark.parametrize("text", ["", "010", "NA", "a=b", "'tis", "/index.html"])
def test_other_text_is_left_alone(text):
    assert escape(text) == unescape(text) == text


@given(st.text(alphabet="'=+-@ \t\r\na1"))
def test_unescape_is_the_inverse(text):
    assert unescape(escape(text)) == text
