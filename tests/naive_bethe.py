"""The cavity equations of the paper's appendix in plain NumPy, with dense weights for every pair of links."""

from itertools import combinations

import naive
import numpy as np

#: δl: the first endpoint, second endpoint and label before a step, less those after it.
DELTAS = [(0, 0, 0), (-1, 0, 0), (1, 0, 0), (-1, 0, -1), (1, 0, 1), (0, -1, 0), (0, 1, 0)]


def relation(i, j, k, m):
    """0, 1, 2 for p, s, x."""
    return np.where((j < k) | (m < i), 1, np.where((i < k) == (m < j), 0, 2))


class Equations:
    """A message is (one, two): one[l][e] and two[l, l′][e, e′], where e counts the places (i, j) of link l."""

    def __init__(self, M, weights, beta, fraction=1.0, damping=0.5, tolerance=1e-4, iterations=200, maximise=False):
        self.M, self.beta, self.fraction, self.maximise = M, beta, fraction, maximise
        self.damping, self.tolerance, self.iterations = damping, tolerance, iterations
        self.places = [[(i, j) for i in range(a, 2 * a + 1) for j in range(i + 1, 2 * M)] for a in range(M)]
        self.pairs = list(combinations(range(M), 2))
        self.length = np.array([float(naive.weight(weights.get("length", 0), r)) for r in range(2 * M)])
        pair, changes = weights.get("pair", {}), weights.get("transition", {})
        self.pair = np.array([[float(naive.weight(pair.get(q, 0), d)) for d in range(2 * M)] for q in "psx"])
        self.reward = np.array([[changes.get(f"{q}_to_{r}", 0) for r in "psx"] for q in "psx"], float)
        self.total = np.max if maximise else np.sum
        self.merge = np.maximum if maximise else np.add

    def certain(self, chain):
        one = [
            np.array([place == tuple(ends) for place in own], float)
            for own, ends in zip(self.places, naive.links(chain).values(), strict=True)
        ]
        return one, {(a, b): np.outer(one[a], one[b]) for a, b in self.pairs}

    def ratio(self, two):
        return two / (self.total(two, 1, keepdims=True) + 1e-150) / (self.total(two, 0, keepdims=True) + 1e-150)

    def pair_weight(self, i, j, k, m):
        return np.exp(-self.beta * self.pair[relation(i, j, k, m), abs(k - i)] / self.fraction)

    def step(self, message, backwards=False, field=None):
        one, two = message
        M, most = self.M, max(map(len, self.places))
        ratio = np.zeros((M, M, most, most))
        for (a, b), table in two.items():
            ratio[a, b, : len(table), : table.shape[1]] = self.ratio(table)
            ratio[b, a] = ratio[a, b].T
        states, single = [], []
        for a, own in enumerate(self.places):
            rows = []
            for e, (i, j) in enumerate(own):
                for di, dj, dl in DELTAS:
                    if 0 <= a + dl < M and (i + di, j + dj) in self.places[a + dl]:
                        old = self.places[a + dl].index((i + di, j + dj))
                        weight = (
                            one[a + dl][old] * np.exp(-self.beta * self.length[j - i]) * (field[a][e] if field else 1)
                        )
                        now, before = (i, i + di) if di else (j, j + dj) if dj else (-1, -2)
                        rows += [(e, i, j, a + dl, old, i + di, j + dj, now, before, weight)] * bool(weight > 0)
            states.append(np.array(rows)[:, :-1].astype(int).T)
            single.append(np.array(rows)[:, -1])
        w = {}
        for a, b in self.pairs:
            _, i, j, k, old, pi, pj, to, source = states[a][:, :, None]
            _, i2, j2, k2, old2, pi2, pj2, to2, source2 = states[b][:, None, :]
            apart = (i < i2) & (j != i2) & (j != j2)
            swap = (to == source2) & (source == to2)
            in_the_way = (i2 == source) | (j2 == source) | (pi2 == to) | (pj2 == to)
            in_the_way |= (i == source2) | (j == source2) | (pi == to2) | (pj == to2)
            firsts = (to == i) & (to2 == i2)
            sound = (firsts == (k > k2)) & ~(firsts & (abs(j - j2) == 1))
            weight = ratio[k, k2, old, old2] * self.pair_weight(i, j, i2, j2) * apart
            reward = (self.reward.T if backwards else self.reward)[relation(pi, pj, pi2, pj2), relation(i, j, i2, j2)]
            w[a, b] = weight * (~in_the_way & (k < k2)), weight * (swap & sound) * np.exp(self.beta * reward)
        return self.solve(single, w, [state[7] >= 0 for state in states], [state[0] for state in states])

    def product(self, forward, backward):
        ends = [np.array(own).T for own in self.places]
        single = [
            f * b * np.exp(self.beta * self.length[j - i])
            for f, b, (i, j) in zip(forward[0], backward[0], ends, strict=True)
        ]
        w = {}
        for a, b in self.pairs:
            weight = self.ratio(forward[1][a, b]) * self.ratio(backward[1][a, b])
            w[a, b] = weight / self.pair_weight(*ends[a][:, :, None], *ends[b][:, None, :]), 0 * weight
        return self.solve(
            single, w, [np.zeros(len(own), bool) for own in single], [np.arange(len(own)) for own in single]
        )

    def solve(self, single, w, moved, place):
        M = self.M
        sums = {(a, b): np.ones((2, len(single[a]))) for a in range(M) for b in range(M) if a != b}

        def nu(a, without):
            """ν(·; 0) and ν(·; 1). A link that moved has just one partner."""
            free, matched = single[a].copy(), 0
            for b in set(range(M)) - {a}:
                free *= (sums[a, b].sum(0) + 1e-18) ** (self.fraction - 1)
            for b in sorted(set(range(M)) - {a, without}):
                free, matched = free * sums[a, b][0], self.merge(matched * sums[a, b][0], free * sums[a, b][1])
            both = np.array([np.where(moved[a], matched, free), free * moved[a]])
            return both / max(both.max(), 1e-300)

        def through(table, vector):
            return (table * vector).max(axis=1) if self.maximise else table @ vector

        beliefs = [0] * M
        for iteration in range(self.iterations):
            for a, b in self.pairs:
                ours, theirs = nu(a, b), nu(b, a)
                for key, new in (
                    ((a, b), np.array([through(w[a, b][u], theirs[u]) for u in (0, 1)])),
                    ((b, a), np.array([through(w[a, b][u].T, ours[u]) for u in (0, 1)])),
                ):
                    kept = self.damping if iteration else 0
                    sums[key] = (kept * sums[key] + (1 - kept) * np.maximum(new / max(new.max(), 1e-300), 1e-18)) * (
                        new > 0
                    )
            earlier, beliefs = beliefs, [nu(a, a)[0] / (self.total(nu(a, a)[0]) + 1e-300) for a in range(M)]
            if max(abs(now - before).max() for now, before in zip(beliefs, earlier, strict=True)) < self.tolerance:
                break
        one, two = [np.zeros(len(own)) for own in self.places], {}
        for a in range(M):
            self.merge.at(one[a], place[a], beliefs[a])
        for a, b in self.pairs:
            ours, theirs = nu(a, b), nu(b, a)
            joint = self.merge(*(ours[u][:, None] * w[a, b][u] * theirs[u] for u in (0, 1)))
            two[a, b] = np.zeros((len(one[a]), len(one[b])))
            self.merge.at(two[a, b], (place[a][:, None], place[b]), joint)
            two[a, b] /= self.total(two[a, b]) + 1e-300
        for table in (*one, *two.values()):
            table[table <= 1e-100] = 0
        return one, two

    def sweep(self, chain, fields, backwards=False):
        messages = [self.certain(chain)]
        for field in fields:
            messages.append(self.step(messages[-1], backwards, field))
        return messages

    def parallel(self, message):
        ends = [np.array(own).T for own in self.places]
        return sum(
            (table * (relation(*ends[a][:, :, None], *ends[b][:, None, :]) == 0)).sum()
            for (a, b), table in message[1].items()
        )

    def entropy(self, message):
        one, two = (
            sum(-(mu[mu > 0] * np.log(mu[mu > 0])).sum() for mu in tables)
            for tables in (message[0], message[1].values())
        )
        return (two - (self.M - 2) * one) / (self.M * np.log(self.M))


def curves(source, target, T, weights, beta, **settings):
    """⟨N_p(t)⟩, S(t) and S_0(t)."""
    M = len(source) // 2
    support = Equations(M, {}, 0, damping=0, maximise=True)
    ahead = [[own > 0 for own in one] for one, _ in support.sweep(source, [None] * (T - 1))[1:]]
    possible = [[own > 0 for own in one] for one, _ in support.sweep(target, ahead[::-1], True)[1:]][::-1]
    equations, free = Equations(M, weights, beta, **settings), Equations(M, weights, 0, **settings)
    forward, backward = equations.sweep(source, possible), equations.sweep(target, possible[::-1], True)
    local = [forward[0], *(equations.product(forward[t], backward[T - t]) for t in range(1, T)), backward[0]]
    return {
        "N_p": list(map(equations.parallel, local)),
        "S": list(map(equations.entropy, local)),
        "S_0": list(map(free.entropy, free.sweep(source, [None] * T))),
    }
