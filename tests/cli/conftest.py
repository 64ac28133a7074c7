import pytest

from tests import markets


@pytest.fixture(scope="session")
def quotes():
    return markets.market("AB", spells=1500)


@pytest.fixture(scope="session")
def quotes_csv(quotes, tmp_path_factory):
    path = tmp_path_factory.mktemp("quotes") / "quotes.csv"
    markets.frame_of(quotes).to_csv(path, index=False)
    return path
