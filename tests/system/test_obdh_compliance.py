import pytest

from support import obdh_compliance as compliance

pytestmark = pytest.mark.plain_only


def test_each_of_the_420_numbers_has_a_test_or_a_reason():
    found = compliance.tests_by_number()
    assert len(set(compliance.NUMBERS)) == 420
    assert compliance.uncovered(found) == []
    assert not found.keys() & compliance.NOT_SOFTWARE.keys()
    del found["PE4-85"]
    assert compliance.uncovered(found) == ["PE4-85"]


def test_the_page_is_up_to_date():
    assert compliance.PAGE.read_text() == compliance.page(compliance.tests_by_number()), \
        "run tests/system/support/obdh_compliance.py"


def test_a_tag_names_single_numbers_and_ranges():
    source = "/*\n * Shows 8, PE4-1 to\n * PE4-3.\n */\nTEST(a) {}\ncmocka_unit_test(a)"
    assert list(compliance.tags_in(source)) == [(n, "a") for n in ("8", "PE4-1", "PE4-2", "PE4-3")]


@pytest.mark.parametrize("source", [
    "/* Shows PE4-127. */\nTEST(a) {}\ncmocka_unit_test(a)",
    "/* Shows PE4-3 to PE4-1. */\nTEST(a) {}\ncmocka_unit_test(a)",
    "/* Shows PE4-3 to PE5-1. */\nTEST(a) {}\ncmocka_unit_test(a)",
    "/* Shows PE4-1. */\nTEST(a) {}",
    "/* Shows PE4-1. */\nstatic void helper(void) {}\nTEST(a) {}\ncmocka_unit_test(a)",
])
def test_a_tag_that_shows_nothing_is_an_error(source):
    with pytest.raises(ValueError):
        list(compliance.tags_in(source))
