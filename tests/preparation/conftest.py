import numpy as np
import pandas as pd
import pytest

TOPICS = {
    "money": ["bank", "card", "account", "payment", "transfer", "cash", "loan", "fee"],
    "weather": ["rain", "cloud", "storm", "sunny", "wind", "snow", "forecast", "cold"],
}


@pytest.fixture
def frame(penguins):
    """The penguins as pandas reads them, without the species; the species; and a few of those."""
    table = penguins.replace({"NA": None, "": None})
    for name in table.columns[2:6].union(["year"]):
        table[name] = pd.to_numeric(table[name])
    species = table.pop("species").to_numpy(object)
    return table, species, np.where(table.index.isin([0, 10, 200, 210, 300, 310]), species, None)


@pytest.fixture
def texts():
    rng, topics = np.random.default_rng(0), np.array([*TOPICS] * 60, object)
    lines = [" ".join(rng.choice(TOPICS[topic], 5)) for topic in topics]
    return lines, topics, np.where(np.arange(len(lines)) < 4, topics, None)
