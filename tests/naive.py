"""Brute force, straight from the definitions, sharing no code with the product.

A chain is a tuple of labels, each twice. A configuration is the chain whose labels count up as they first appear.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache
from itertools import combinations, permutations

import numpy as np


def canonical(chain):
    names = {}
    return tuple(names.setdefault(label, len(names)) for label in chain)


def word(chain):
    return "".join(chr(65 + label) for label in canonical(chain))


def chain_of(text):
    if "-" not in text:
        return canonical(text)
    ends = sorted((int(end), k) for k, pair in enumerate(text.split()) for end in pair.split("-"))
    return canonical(k for _, k in ends)


def links(chain):
    places = defaultdict(list)
    for place, label in enumerate(chain):
        places[label].append(place)
    return places


def relation(one, other):
    (_, b), (c, d) = sorted((one, other))
    return "s" if b < c else "p" if d < b else "x"


def relations(chain):
    ends = links(chain)
    return {frozenset(pair): relation(ends[pair[0]], ends[pair[1]]) for pair in combinations(ends, 2)}


def counts(chain):
    found = Counter(relations(chain).values())
    return found["p"], found["s"], found["x"]


def additions(chain):
    for i, j in combinations(range(len(chain) + 2), 2):
        longer = list(chain)
        longer.insert(i, "new")
        longer.insert(j, "new")
        yield tuple(longer)


def removals(chain):
    return [tuple(other for other in chain if other != label) for label in set(chain)]


@cache
def configurations(M):
    return sorted({canonical(longer) for chain in configurations(M - 1) for longer in additions(chain)}) if M else [()]


def space(M, moves):
    return [chain for size in range(1 if "Mpm" in moves else M, M + 1) for chain in configurations(size)]


def swap(chain, *places):
    result = list(chain)
    for i in places:
        result[i], result[i + 1] = result[i + 1], result[i]
    return tuple(result)


def moved(chain, move, cap):
    """Every result of a move, with the links keeping their labels."""
    places = [i for i in range(len(chain) - 1) if chain[i] != chain[i + 1]]
    if move == "II":
        yield from (swap(chain, i) for i in places)
    elif move == "coarse":
        for size in range(len(chain) // 4 + 1):
            for chosen in combinations(places, size):
                if len({chain[i + k] for i in chosen for k in (0, 1)}) == 2 * size:
                    yield swap(chain, *chosen)
    elif move == "I":
        for (first, (_, b)), (second, others) in combinations(links(chain).items(), 2):
            for c in others:
                result = list(chain)
                result[b], result[c] = second, first
                yield tuple(result)
    elif move == "Mpm":
        yield from removals(chain) if len(chain) > 2 else ()
        yield from additions(chain) if len(chain) < 2 * cap else ()
    else:
        yield from (result for rest in removals(chain) for result in additions(rest) if canonical(result) != chain)


def weight(table, distance):
    return Fraction(str(table.get(distance, table.get("default", 0)) if isinstance(table, dict) else table))


def edges_from(chain, start):
    """The fewest edges from one endpoint to each, along the backbone and the links."""
    found, queue = {start: 0}, [start]
    for i in queue:
        for j in range(len(chain)):
            if j not in found and (abs(i - j) == 1 or chain[i] == chain[j]):
                found[j] = found[i] + 1
                queue.append(j)
    return [found[i] for i in range(len(chain))]


def state_energy(chain, weights):
    ends = list(links(chain).values())
    total = sum(weight(weights.get("length", 0), j - i) for i, j in ends)
    pair = weights.get("pair", {})
    if weights.get("extension"):
        total += Fraction(str(weights["extension"])) * edges_from(chain, 0)[-1]
    return total + sum(weight(pair.get(relation(a, b), 0), b[0] - a[0]) for a, b in combinations(ends, 2))


def change_energy(before, after, weights):
    if not weights.get("transition"):
        return 0
    old, new = relations(before), relations(after)
    return -sum(Fraction(str(weights["transition"].get(f"{old[pair]}_to_{new[pair]}", 0))) for pair in old.keys() & new)


PARALLEL = {"pair": {"p": -1}}
UNCROSS = {"transition": {"x_to_p": 1, "x_to_s": 1}}


class Model:
    def __init__(self, moves, cap, weights=PARALLEL):
        self.moves, self.cap, self.weights = moves, cap, weights
        self.steps, self.distances = cache(self._steps), cache(self._distances)
        self.level = cache(lambda chain: state_energy(chain, weights))

    def _steps(self, chain):
        """The energy of the step to each neighbour: the lowest over the moves that make it."""
        found = {}
        for move in self.moves.split("+"):
            for result in moved(chain, move, self.cap):
                energy = change_energy(chain, result, self.weights)
                found[canonical(result)] = min(energy, found.get(canonical(result), energy))
        return found

    def _distances(self, source):
        distance, queue = {source: 0}, [source]
        for chain in queue:
            for other in self.steps(chain):
                if other not in distance:
                    distance[other] = distance[chain] + 1
                    queue.append(other)
        return distance

    def paths(self, source, target, T, loops):
        near = self.distances(target)
        paths = [(source,)] if near[source] <= T else []
        for left in range(T - 1, -1, -1):
            paths = [
                (*path, chain)
                for path in paths
                for chain in self.steps(path[-1])
                if near[chain] <= left and (loops or chain not in path)
            ]
        return paths

    def energy(self, path):
        """It raises KeyError for a step that the moves cannot make."""
        return sum(map(self.level, path[1:-1])) + sum(self.steps(a)[b] for a, b in zip(path, path[1:], strict=False))

    def optimum(self, source, target, T, loops):
        """E, g and the gap; all None if there is no path."""
        levels = sorted(Counter(map(self.energy, self.paths(source, target, T, loops))).items())
        if not levels:
            return None, None, None
        return float(levels[0][0]), levels[0][1], float(levels[1][0] - levels[0][0]) if levels[1:] else None

    def ensemble(self, source, target, T, loops, beta):
        """ln Z, ⟨E⟩, and each time's probabilities."""
        paths = self.paths(source, target, T, loops)
        energies = [float(self.energy(path)) for path in paths]
        least = min(energies)
        weights = [math.exp(-beta * (energy - least)) for energy in energies]
        total, chances = sum(weights), [Counter() for _ in range(T + 1)]
        for path, share in zip(paths, weights, strict=True):
            for t, chain in enumerate(path):
                chances[t][chain] += share / total
        mean = sum(share * energy for share, energy in zip(weights, energies, strict=True)) / total
        return math.log(total) - beta * least, mean, chances

    def optimal_walks(self, source, target, T):
        """(E, g) by the recurrence, in Python's integers."""
        now = {source: (0, 1)}
        for t in range(1, T + 1):
            then = {}
            for chain, (energy, count) in now.items():
                for other, step in self.steps(chain).items():
                    total = energy + step + (self.level(other) if t < T else 0)
                    best, ways = then.get(other, (total, 0))
                    then[other] = (total, count) if total < best else (best, ways + count * (total == best))
            now = then
        return now[target]


def entropy(chances, M):
    return -sum(p * math.log(p) for p in chances if p) / (M * math.log(M))


def single_swaps(before, after):
    """The chain after a coarse step, with its labels; None if no such step joins the two. It works at any M."""
    old, new = ({i: j for ends in links(chain).values() for i, j in (ends, ends[::-1])} for chain in (before, after))
    result, used = before, set()
    for i in range(len(before) - 1):
        if (new[i], new[i + 1]) == (old[i + 1], old[i]) and len({before[i], before[i + 1]} - used) == 2:
            used |= {before[i], before[i + 1]}
            result = swap(result, i)
    return result if canonical(result) == after else None


def step_energy(before, after, moves, weights):
    """The lowest energy of one step, without listing neighbours; None if it is no step."""
    ways = []
    if len(before) != len(after):
        longer, shorter = sorted((before, after), key=len, reverse=True)
        return 0 if "Mpm" in moves and shorter in map(canonical, removals(longer)) else None
    result = single_swaps(before, after)
    if result and (
        "coarse" in moves or ("II" in moves and sum(a != b for a, b in zip(before, result, strict=True)) == 2)
    ):
        ways.append(change_energy(before, result, weights))
    old, new = (set(map(tuple, links(chain).values())) for chain in (before, after))
    if "I" in moves and len(old - new) == 2:
        result = list(before)
        for (kept, _), (i, j) in zip(sorted(old - new), sorted(new - old), strict=True):
            result[i] = result[j] = before[kept]
        ways.append(change_energy(before, result, weights))
    if (
        "Mstar" in moves
        and before != after
        and set(map(canonical, removals(before))) & set(map(canonical, removals(after)))
    ):
        ways.append(0)
    return min(ways, default=None)


def checked_energy(path, source, target, T, moves, loops, weights=PARALLEL):
    """Check a path of configurations step by step, and work out its energy."""
    chains = [chain_of(str(one)) for one in path]
    assert (chains[0], chains[-1], len(chains)) == (chain_of(str(source)), chain_of(str(target)), T + 1)
    assert loops or len(set(chains)) == len(chains)
    steps = [step_energy(a, b, moves.split("+"), weights) for a, b in zip(chains, chains[1:], strict=False)]
    assert None not in steps
    if weights is PARALLEL:  # the same sum, quick enough for long paths
        ends = [list(links(chain).values()) for chain in chains[1:-1]]
        return -sum(d < b for own in ends for (_, b), (_, d) in combinations(own, 2))
    return float(sum(steps) + sum(state_energy(chain, weights) for chain in chains[1:-1]))


def inversions(source, target, image):
    """The cost of an assignment under II+Mpm; None in `image` leaves a link out."""
    ours, theirs = list(links(source).values()), list(links(target).values())
    ends = sorted((ours[a][side], theirs[k][side]) for a, k in enumerate(image) if k is not None for side in (0, 1))
    assert len({end for _, end in ends}) == len(ends)
    return sum(a[1] > b[1] for a, b in combinations(ends, 2)) + len(ours) + len(theirs) - len(ends)


def mismatches(source, target, image):
    ours, theirs = list(links(source).values()), list(links(target).values())
    assert sorted(image) == list(range(len(theirs)))
    pairs = combinations(range(len(ours)), 2)
    return sum(relation(ours[a], ours[b]) != relation(theirs[image[a]], theirs[image[b]]) for a, b in pairs)


def least_mismatches(source, target):
    return min(mismatches(source, target, image) for image in permutations(range(len(source) // 2)))


def random_weights(random, mirror_symmetric=False):
    """Decimal weights of every kind, few enough to make ties."""

    def one():
        return random.choice([0, 0.1, 0.2, 0.3, -0.1, -0.3, 1, -1])

    def profile():
        return {"default": one(), **{distance: one() for distance in random.sample(range(1, 7), 3)}}

    return {
        "length": profile(),
        "pair": {q: one() if mirror_symmetric else profile() for q in "psx"},
        "transition": {f"{q}_to_{r}": one() for q, r in permutations("psx", 2)},
    }


def contact_class(one, other):
    """How a contact lies to another, as ProteinCT names it."""
    (i, j), (k, m) = one, other
    if j <= k or m <= i:
        return "CS" if j == k or m == i else "S"
    shared = "C" * (i == k or j == m)
    return f"{shared}P" if k <= i and j <= m else f"{shared}P⁻¹" if i <= k and m <= j else "X"


def descriptors(contacts):
    """M, N_p, N_s, N_x, N_cp and N_cs."""
    n = Counter(contact_class(*pair).removesuffix("⁻¹") for pair in combinations(contacts, 2))
    return [len(contacts), n["P"] + n["CP"], n["S"] + n["CS"], n["X"], n["CP"], n["CS"]]


def local_topology(contacts, site):
    kinds = [
        {contact_class(other, own).lstrip("C") for own in contacts if site in own and own != other}
        for other in contacts
    ]
    return [sum(kind in some for some in kinds) for kind in ("P", "P⁻¹", "S", "X")]


def touching(residues, cutoff, atom_pairs, separation):
    """The contacts, from 1, between lists of positions."""
    return {
        (i, j)
        for (i, ours), (j, theirs) in combinations(enumerate(residues, 1), 2)
        if j - i > separation and sum(math.dist(a, b) <= cutoff for a in ours for b in theirs) >= atom_pairs
    }


def direct_paths(source, target, weights):
    """The energy of each direct path, which is a tuple of sets of contacts."""

    def is_plain(contacts):
        return len({site for contact in contacts for site in contact}) == 2 * len(contacts)

    @cache
    def level(contacts):
        ends = [end for i, j in contacts for end in ((i, 1, -j, (i, j)), (j, 0, -i, (i, j)))]
        return state_energy(canonical([end[3] for end in sorted(ends)]), weights)

    source, target = frozenset(source), frozenset(target)
    paths, strict = [(source,)], is_plain(source) and is_plain(target)
    for _ in source ^ target:
        paths = [(*path, path[-1] ^ {change}) for path in paths for change in path[-1] ^ target]
        paths = [path for path in paths if not strict or is_plain(path[-1])]
    return {path: sum(map(level, path[1:-1])) for path in paths}


def solve_exactly(matrix, column):
    """Gauss–Jordan elimination on fractions, for a matrix that needs no pivoting."""
    rows = [[*row, value] for row, value in zip(matrix, column, strict=True)]
    for i, pivot in enumerate(rows):
        for k, row in enumerate(rows):
            if k != i and row[i]:
                factor = row[i] / pivot[i]
                rows[k] = [a - factor * b if b else a for a, b in zip(row, pivot, strict=True)]
    return [row[-1] / row[i] for i, row in enumerate(rows)]


def first_passage(source, target, moves, cap, weights, boltzmann, within=0, solve=solve_exactly):
    """By configuration: the passage time's mean and variance, the committor and the occupation.

    `boltzmann` is e^{−β}. With a fraction and whole weights, the arithmetic is exact.
    """
    model = Model(moves, cap, weights)
    free = [chain for chain in space(cap, moves) if model.distances(target)[chain] > within]

    def generator(chains):
        place = {chain: k for k, chain in enumerate(chains)}
        matrix = [[0 * boltzmann] * len(chains) for _ in chains]
        for chain, row in zip(chains, matrix, strict=True):
            for other in model.steps(chain):
                rate = boltzmann ** max(model.level(other) - model.level(chain), 0)
                row[place[chain]] += rate
                if other in place:
                    row[place[other]] -= rate
        return matrix

    matrix, between = generator(free), [chain for chain in free if chain != source]
    mean = solve(matrix, [1] * len(free))
    square = solve(matrix, [2 * value for value in mean])
    stay = solve(list(zip(*matrix, strict=True)), [int(chain == source) for chain in free])
    arriving = [sum(row) for chain, row in zip(free, matrix, strict=True) if chain != source]
    return {
        "mean": dict(zip(free, mean, strict=True)),
        "variance": {chain: b - a * a for chain, a, b in zip(free, mean, square, strict=True)},
        "committor": dict(zip(between, solve(generator(between), arriving), strict=True)) | {source: 0},
        "occupation": dict(zip(free, stay, strict=True)),
    }


def lowest_barrier(source, target, energy, pseudoknots):
    """Over all sets of contacts between two, a change at a time. `energy` takes a set."""
    source, target = frozenset(source), frozenset(target)

    def is_plain(contacts):
        return len({site for contact in contacts for site in contact}) == 2 * len(contacts)

    def is_allowed(contacts):
        is_knotted = not pseudoknots and any(i < k < j < m for i, j in contacts for k, m in contacts)
        return not is_knotted and (is_plain(contacts) or not (is_plain(source) and is_plain(target)))

    peaks = {source: energy(source)}
    for _ in source ^ target:
        reached = {}
        for now, peak in peaks.items():
            for then in (now ^ {contact} for contact in now ^ target):
                reached[then] = min(peak, reached.get(then, peak))
        peaks = {then: max(peak, energy(then)) for then, peak in reached.items() if is_allowed(then)}
    return peaks[target] - energy(source)


def class_in_complex(one, other):
    """Of two contacts between sites (chain, number)."""
    ours, theirs = ({chain for chain, _ in contact} for contact in (one, other))
    if len(ours | theirs) == 1:
        return contact_class(one, other)
    return "L" if ours == theirs else f"{'T' if ours & theirs else 'I'}{len(ours | theirs)}"


def work_distribution(M, moves, first, last, beta, time, stages, expm):
    """The chance of each W, as a fraction; ΔF; and the chance of each configuration after each stage."""
    chains = space(M, moves)
    levels = [{chain: state_energy(chain, weights) for chain in chains} for weights in (first, last)]
    Z = [sum(math.exp(-beta * level[chain]) for chain in chains) for level in levels]
    by_work = {Fraction(0): np.array([math.exp(-beta * levels[0][chain]) / Z[0] for chain in chains])}
    model, by_stage = Model(moves, M, {}), [by_work[0]]
    for stage in range(1, stages + 1):
        jumped = defaultdict(lambda: np.zeros(len(chains)))
        for W, chances in by_work.items():
            for k, chain in enumerate(chains):
                jumped[W + (levels[1][chain] - levels[0][chain]) / stages][k] += chances[k]
        model.level = {one: (stage * levels[1][one] + (stages - stage) * levels[0][one]) / stages for one in chains}.get
        hops = expm(rate_matrix(chains, model, beta) * time / stages)
        by_work = {W: chances @ hops for W, chances in jumped.items()}
        by_stage.append(sum(by_work.values()))
    return {W: chances.sum() for W, chances in sorted(by_work.items())}, -math.log(Z[1] / Z[0]) / beta, by_stage


def rate_matrix(chains, model, beta):
    """[from, to]: the rates of the hops among all these chains, with minus their sum on the diagonal."""
    place, matrix = {chain: k for k, chain in enumerate(chains)}, np.zeros((len(chains), len(chains)))
    for chain, row in zip(chains, matrix, strict=True):
        for other in model.steps(chain):
            row[place[other]] = math.exp(-beta * max(model.level(other) - model.level(chain), 0))
        row[place[chain]] = -row.sum()
    return matrix
