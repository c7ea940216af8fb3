"""Textbook MDAV in NumPy, under the balanced SSE-distance, as a yardstick."""

import numpy as np
import polars as pl

import marginality as mg


class Coded:
    """A hierarchical attribute as codes into a table of losses, whose last row is null."""

    def __init__(self, column: pl.Series, hierarchy: mg.Hierarchy) -> None:
        values = column.drop_nulls().unique().sort().to_frame()
        metric = mg.SseMetric.fit(column.to_frame(), {column.name: hierarchy}, balanced=True)
        self.table = np.pad(metric.pairwise(values) ** 2, (0, 1), constant_values=1.0)
        self.table[-1, -1] = 0.0
        self.points = (column.rank("dense") - 1).fill_null(len(values)).to_numpy().astype(np.intp)

    def centre(self, points):
        counts = np.bincount(points, minlength=len(self.table))
        return np.where(counts > 0, self.table @ counts, np.inf).argmin()

    def losses(self, points, origin):
        return self.table[origin][points]


class Numbers:
    def __init__(self, column: pl.Series) -> None:
        self.points = (column / (2 * column.var()) ** 0.5).to_numpy()

    def centre(self, points):
        return np.nanmean(points)

    def losses(self, points, origin):
        return np.nan_to_num((points - origin) ** 2) + (np.isnan(points) != np.isnan(origin))


def mdav_groups(frame: pl.DataFrame, attributes: dict, k: int) -> np.ndarray:
    axes = [
        Numbers(frame[name]) if kind == "numeric" else Coded(frame[name], kind) for name, kind in attributes.items()
    ]
    left, columns = np.arange(len(frame)), [axis.points for axis in axes]
    groups, number = np.zeros(len(frame), dtype=np.int64), 0

    def losses(origin):
        return sum(axis.losses(points, own) for axis, points, own in zip(axes, columns, origin, strict=True))

    while len(left) >= 2 * k:
        # The record farthest from the centre takes its nearest, then the one farthest from it does.
        distances = losses([axis.centre(points) for axis, points in zip(axes, columns, strict=True)])
        for _ in range(2 if len(left) >= 3 * k else 1):
            farthest = distances.argmax()
            distances = losses([points[farthest] for points in columns])
            stays = np.ones(len(left), dtype=bool)
            stays[np.argpartition(distances, k - 1)[:k]] = False
            number += 1
            groups[left[~stays]] = number
            left, distances, columns = left[stays], distances[stays], [points[stays] for points in columns]
    return groups


def loss_of_groups(frame: pl.DataFrame, attributes: dict, groups) -> float:
    centres = [pl.mean(name) if kind == "numeric" else mg.mean_m(name, kind) for name, kind in attributes.items()]
    masked = frame.with_columns(group=pl.Series(groups)).select(centre.over("group") for centre in centres)
    return mg.information_loss(frame, masked, attributes)


def mdav_loss(frame: pl.DataFrame, attributes: dict, k: int) -> float:
    return loss_of_groups(frame, attributes, mdav_groups(frame, attributes, k))
