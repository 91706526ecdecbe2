"""The template of a link to a CRM."""

import pytest

from trunkline.base.link_templates import checked
from trunkline.base.names import InvalidInputError


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("javascript:alert({caller})", "must start with http"),
        ("https://{caller}/", "a fixed host"),
        ("https://crm.example{attributes.a}", "a fixed host"),
        ("https://crm.example/{number}", "expected one of {caller}"),
        ("https://crm.example/{attributes.}", "expected one of {caller}"),
        ("https://crm.example/{caller", "a brace without its partner"),
    ],
)
def test_a_caller_can_never_choose_where_it_leads(template, cause):
    with pytest.raises(InvalidInputError, match=cause):
        checked(template, "crm_link")
