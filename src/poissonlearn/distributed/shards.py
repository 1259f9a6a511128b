"""The user's rows as they come, in shards. Each is encoded once, and held until it is in blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.distributed.placement import Blocks, Rows
from poissonlearn.distributed.tasks import Spread, each, gather, keep, shared
from poissonlearn.graph.features import check_features
from poissonlearn.preparation.quality import completeness_of

SAMPLE_ROWS = 20_000  # at least, on which an encoder is fitted
_VARIANCE_ROWS = 1000
Encoded = tuple[Array, Array]  # features, and the completeness of each row


@dataclass(frozen=True)
class ShardEncoder:
    """Turns a shard into features. Without an ``encoder``, its numbers are the features."""

    encoder: Any = None
    sample: Array | None = None  # some features, which show how much a blank in each column loses

    @classmethod
    def of(cls, encoder: Any, fitted_features: Array) -> "ShardEncoder":
        return cls(encoder, fitted_features[:: 1 + len(fitted_features) // _VARIANCE_ROWS].copy())

    def encode(self, shard: Any) -> Encoded:
        whole = np.ones(len(shard), np.float32)
        if not len(shard):
            n_features = (shard if self.sample is None else self.sample).shape[1]
            return np.zeros((0, n_features), np.float32), whole
        if self.encoder is None:
            return check_features(np.asarray(shard)), whole
        features = check_features(self.encoder.transform(shard))
        completeness = completeness_of(shard, self.encoder, self.sample)
        return features, whole if completeness is None else completeness


class Shards:
    """Shard s has the rows from ``starts[s]`` up to ``starts[s + 1]``."""

    def __init__(self, parts: Spread, encoding: ShardEncoder) -> None:
        self.encoder = encoding.encoder
        self._encoded = keep(each(ShardEncoder.encode, shared(encoding), parts))
        sizes, widths = zip(*gather(each(_shape, self._encoded)), strict=True)
        self.starts, self.n_features = np.cumsum([0, *sizes]), widths[0]

    @property
    def n_rows(self) -> int:
        return int(self.starts[-1])

    def into_blocks(self, n_blocks: int, metric: str, rng: np.random.Generator) -> Blocks:
        """Move the rows, named by their numbers. The workers then let go of the shards."""
        rows, self._encoded = each(_numbered, self._encoded, self.starts[:-1].tolist()), []
        return Blocks.of(rows, (self.n_rows, self.n_features), n_blocks, metric, rng)


def _shape(shard: Encoded) -> tuple[int, ...]:
    return tuple(shard[0].shape)


def _numbered(shard: Encoded, start: int) -> Rows:
    features, completeness = shard
    return Rows(features, start + np.arange(len(features)), completeness)
