"""The definitions by brute force, over all pairs of rows and in exact fractions.

A node is the tuple of labels from below the root down to it, so the root is ().
"""

import math
import random
import statistics
from collections import Counter
from fractions import Fraction


def random_tree(seed, size, chain=0.3):
    """Ragged, with `chain` the chance that a node hangs below the one before. Labels are numbers."""
    rng = random.Random(seed)
    labels = [str(number) for number in rng.sample(range(120 if size <= 120 else 10 * size), size)]
    nodes = {labels[0]: ()}
    for before, label in zip(labels, labels[1:], strict=False):
        nodes[label] = (*nodes[before if rng.random() < chain else rng.choice(list(nodes))], label)
    return nodes


def edges(nodes):
    root = next(iter(nodes))
    return [(label, "" if not path else path[-2] if len(path) > 1 else root) for label, path in nodes.items()]


def halving(depth):
    return [2 ** (depth - 1 - level) for level in range(depth)]


def distance(a, b, lengths):
    shared = next((at for at, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))
    return sum(map(Fraction, lengths[shared : len(a)] + lengths[shared : len(b)]))


class Sample:
    def __init__(self, nodes, values, weights=None, lengths=None):
        rows = zip(values, weights or [1] * len(values), strict=True)
        self.nodes, self.counts = nodes, Counter()
        for value, weight in rows:
            if value is not None and weight:
                self.counts[value] += Fraction(weight)
        self.n = sum(self.counts.values())
        self.depth = max((len(nodes[value]) for value in self.counts), default=0)
        self.lengths = lengths or halving(self.depth)
        self.m = {value: self.score(value) for value in self.counts}

    def score(self, value):
        below = [Fraction(1, 2 ** (step + 1)) for step in range(64)]
        lengths = self.lengths + below
        return sum(count * distance(self.nodes[value], self.nodes[y], lengths) for y, count in self.counts.items())

    def ranked(self):
        return sorted(self.m, key=lambda value: (self.m[value], -self.counts[value], value.encode()))

    def var_m(self):
        return sum(self.counts[value] * m for value, m in self.m.items()) / self.n if self.n else None

    def diversity_m(self):
        return self.var_m() / (self.n - 1) if float(self.n) > 1 else None

    def mean_m(self):
        return next(iter(self.ranked()), None)

    def num_mean_m(self):
        return min(self.m.values(), default=None)

    def var_h(self, depth=None):
        if float(self.n) <= 1:
            return None
        depth = depth or self.depth
        base = max(Counter(path[:-1] for path in self.nodes.values() if path).values(), default=1)
        middle = (base - 1) // 2 if base % 2 else (base - 2) // 2
        order = sorted(range(base), key=lambda digit: (abs(digit - middle), digit if base % 2 else -digit))
        total = 0
        for level in range(1, depth + 1):
            below = Counter()
            for value, count in self.counts.items():
                if len(self.nodes[value]) >= level:
                    below[self.nodes[value][:level]] += count
            ranked = [node for node, _ in below.most_common()]
            digit = {node: order[[n for n in ranked if n[:-1] == node[:-1]].index(node)] for node in ranked}
            digits = [(digit.get(self.nodes[value][:level], middle), count) for value, count in self.counts.items()]
            mean = sum(own * count for own, count in digits) / self.n
            total += base ** (2 * (depth - level)) * sum(count * (own - mean) ** 2 for own, count in digits)
        return total / (self.n - 1)


def covariance(nodes, xs, ys, weights=None, lengths=None):
    """covar_m and corr_m."""
    rows = [row for row in zip(xs, ys, weights or [1] * len(xs), strict=True) if None not in row and row[2]]
    if not rows:
        return None, None
    a, b = (Sample(nodes, [row[side] for row in rows], [row[2] for row in rows], lengths) for side in (0, 1))
    covar = math.fsum(weight * math.sqrt(a.m[x] * b.m[y]) for x, y, weight in rows) / float(a.n)
    return covar, covar / math.sqrt(a.var_m() * b.var_m()) if a.var_m() and b.var_m() else None


def share_function(kind, values, balanced, lengths=None):
    """S12 / S for one attribute: `kind` is a tree, a list of levels, or "numeric"."""
    values = [value for value in values if value is not None]
    if isinstance(kind, dict):
        lengths = lengths or halving(max(map(len, kind.values())))
        sample = Sample(kind, values, lengths=lengths)
        scale = sample.diversity_m() if balanced else sample.var_m()
        return lambda a, b: float(distance(kind[a], kind[b], lengths) / scale) if scale else 0.0
    rank = (lambda value: value) if kind == "numeric" else kind.index
    scale = statistics.variance(map(rank, values))
    return lambda a, b: (rank(a) - rank(b)) ** 2 / 2 / scale if scale else 0.0


def information_loss(original, masked, kinds):
    total = 0.0
    for name, kind in kinds.items():
        share = share_function(kind, original[name].to_list(), balanced=True)
        for (a, b), count in Counter(zip(original[name], masked[name], strict=True)).items():
            total += count * ((a is None) != (b is None) if a is None or b is None else share(a, b))
    return total / len(kinds) / len(original)


def paths_of(hierarchy):
    """A tree in this module's form, from the table of its nodes."""
    nodes = {}
    for label, parent in hierarchy.to_frame().select("label", "parent").iter_rows():
        nodes[label] = () if parent is None else (*nodes[parent], label)
    return nodes


def shares_below(nodes, counts):
    """Each path's share of the weight, from a count per value."""
    shares = Counter()
    for value, count in counts.items():
        for depth in range(1, len(nodes[value]) + 1):
            shares[nodes[value][:depth]] += Fraction(count) / sum(map(Fraction, counts.values()))
    return shares


def earth_mover(kind, counts, baseline, lengths=None):
    """`kind` is a tree, "flat", "numeric" or a list of levels. A tree's edges weigh 1 unless `lengths` are given."""
    if not counts:
        return Fraction(0)
    if kind == "flat":
        kind = {value: (value,) for value in [*counts, *baseline]}
    if isinstance(kind, dict):
        lengths = list(map(Fraction, lengths or [1] * max(map(len, kind.values()))))
        p, q = shares_below(kind, counts), shares_below(kind, baseline)
        return Fraction(sum(lengths[len(path) - 1] * abs(p[path] - q[path]) for path in {*p, *q})) / (
            2 * sum(lengths) or 1
        )
    carried = work = 0
    rows, all_rows = counts.total(), baseline.total()
    for value in sorted(baseline, key=None if kind == "numeric" else kind.index):
        carried += counts[value] * all_rows - baseline[value] * rows
        work += abs(carried)
    return Fraction(work, rows * all_rows * max(len(baseline) - 1, 1))


def disclosure(frame, attributes, sensitive, unit=None):
    """k, and per sensitive column l, entropy l and t."""
    classes = frame.partition_by(list(attributes))
    k = min(len(set(rows[unit])) if unit else len(rows) for rows in classes)
    measures = {}
    for name, kind in sensitive.items():
        whole, *each = (Counter(v for v in rows[name].to_list() if v is not None) for rows in [frame, *classes])
        entropies = [
            math.prod((c / own.total()) ** (-c / own.total()) for c in own.values()) * bool(own) for own in each
        ]
        measures[name] = min(map(len, each)), min(entropies), max(earth_mover(kind, own, whole) for own in each)
    return k, measures


def counted(values, weights=None):
    counts = Counter()
    for value, weight in zip(values, weights or [1] * len(values), strict=True):
        if weight and None not in (value if isinstance(value, tuple) else [value]):
            counts[value] += Fraction(weight)
    return counts


def label_of(nodes, path):
    return path[-1] if path else next(iter(nodes))


def drift_table(nodes, counts, baseline, lengths):
    if not counts or not baseline:
        return None
    p, q, lengths = shares_below(nodes, counts), shares_below(nodes, baseline), list(map(Fraction, lengths))
    rows = [
        (path[-1], len(path), p[path], q[path], lengths[len(path) - 1] * abs(p[path] - q[path]) / (2 * sum(lengths)))
        for path in {*p, *q}
        if p[path] != q[path]
    ]
    names = ["node", "depth", "share", "baseline_share", "drift"]
    return [dict(zip(names, row, strict=True)) for row in sorted(rows, key=lambda row: (-row[4], row[0].encode()))]


def subtotals(nodes, counts):
    paths = {nodes[value][:depth] for value in counts for depth in range(len(nodes[value]) + 1)}
    return [
        {
            "node": label_of(nodes, path),
            "parent": label_of(nodes, path[:-1]) if path else None,
            "depth": len(path),
            "own": sum(count for value, count in counts.items() if nodes[value] == path),
            "total": sum(count for value, count in counts.items() if nodes[value][: len(path)] == path),
        }
        for path in sorted(paths)
    ] or None


def coarsened(nodes, counts, min_count):
    """Where each value ends up."""
    places = {value: nodes[value] for value in counts}
    for depth in range(max(map(len, places.values()), default=0), 0, -1):
        held = Counter()
        for value, path in places.items():
            held[path] += counts[value]
        places = {
            value: path[:-1] if len(path) == depth and held[path] < min_count else path
            for value, path in places.items()
        }
    return {value: label_of(nodes, path) for value, path in places.items()}


def explained_m(nodes, pairs, lengths):
    def spread(rows):
        return Sample(nodes, [value for (value, _), _ in rows], [count for _, count in rows], lengths).var_m()

    whole, parts = spread(pairs.items()), {part for _, part in pairs}
    return (
        1 - sum(spread([row for row in pairs.items() if row[0][1] == part]) for part in parts) / whole
        if whole
        else None
    )


def dcor_m(trees, pairs, all_lengths):
    """From the doubly centred matrices of distances, as Szekely defines it."""
    shares = [count / pairs.total() for count in pairs.values()]

    def mean(row):
        return sum(share * own for share, own in zip(shares, row, strict=True))

    def centred(side):
        paths = [trees[side][pair[side]] for pair in pairs]
        matrix = [[distance(a, b, all_lengths[side]) for b in paths] for a in paths]
        means = list(map(mean, matrix))
        overall = mean(means)
        return [[own - means[i] - means[j] + overall for j, own in enumerate(row)] for i, row in enumerate(matrix)]

    def covariance(a, b):
        return mean([mean([x * y for x, y in zip(*rows, strict=True)]) for rows in zip(a, b, strict=True)])

    a, b = centred(0), centred(1)
    spread = covariance(a, a) * covariance(b, b)
    return float(covariance(a, b) ** 2 / spread) ** 0.25 if spread else None
