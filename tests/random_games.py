"""Random games with nested sums, filters, several families, noise and every kind of constraint."""

import random


def random_game(seed):
    """The text of a game that is defined and smooth for every w; it need not be monotone."""
    rng = random.Random(seed)
    n, m = rng.randint(2, 4), rng.randint(2, 3)
    links = [(k, j) for k in range(1, n + 1) for j in range(1, m + 1) if j == k % m + 1 or rng.random() < 0.4]
    rng.shuffle(links)
    writer = _Writer(rng)
    lines = [
        f"set K = 1..{n}",
        f"set L = 1..{m}",
        f"set Links in K * L = {{{', '.join(map(str, links))}}}",
        f"param a[K] = {[round(rng.uniform(0.5, 2), 2) for _ in range(n)]}",
        "param b[l in L] = a[1] / (1 + l)",
        f"param next[k in K] = k % {n} + 1",
        "random u[k in K] ~ uniform(-0.5, a[k])",
        "random z[L] ~ normal(0.2, 0.3)",
        f"let load[l in L] = sum(x[j, l] * {writer.factor({'j': 'K', 'l': 'L'}, 0)} for (j, l) in Links)",
    ]
    writer.lets.append(("load", "L"))
    lines.append(f"let level[k in K] = {writer.expression({'k': 'K'}, 1)}")
    writer.lets.append(("level", "K"))
    lines += [
        "agent first[k in K] {",
        f"  action x[(k, l) in Links] {rng.choice(['', '>= 0', '>= -0.2 <= a[k]'])}",
        "  action s[k]",
        f"  minimize s[k]^2 + sum(x[k, l]^2 for (k, l) in Links) + {writer.objective({'k': 'K'})}",
        f"  constraint own: s[k] + {writer.expression({'k': 'K'}, 1)} <= 0.1 * k",
        "}",
        "agent second[l in L] {",
        "  action y[l] <= 0.4",
        f"  maximize -y[l]^2 + {writer.objective({'l': 'L'})}",
        "}",
        f"agent third {{ action t  minimize t^2 + {writer.objective({})} }}",
        f"shared cap[l in L]: y[l] + {writer.expression({'l': 'L'}, 1)} <= 0.2",
        f"shared balance: t + {writer.expression({}, 2)} {rng.choice(['==', '>='])} 1",
    ]
    return "\n".join(lines) + "\n"


class _Writer:
    def __init__(self, rng):
        self.rng, self.lets, self.count = rng, [], 0

    def objective(self, scope):
        noisy = (
            f"({self.noise(scope)} * {self.factor(scope, 1)} + {self.noise(scope)})^{self.rng.choice([1, 2])}"
        )
        return f"{self.expression(scope, 2)} + 0.3 * {noisy}"

    def noise(self, scope):
        options = [f"{'u' if kind == 'K' else 'z'}[{name}]" for name, kind in scope.items()]
        return self.rng.choice([*options, "sum(u[i] * s[i] for i in K)", "sum(z[i] for i in L if i > 1)"])

    def expression(self, scope, depth):
        terms = []
        for _ in range(self.rng.randint(1, 2)):
            factors = [self.factor(scope, depth) for _ in range(self.rng.randint(1, 2))]
            terms.append(f"{self.rng.uniform(0.1, 0.6):.2f} * {' * '.join(factors)}")
        return f"({self.rng.choice([' + ', ' - ']).join(terms)})"

    def factor(self, scope, depth):
        roll = self.rng.random()
        if depth and roll < 0.5:
            return self.sum(scope, depth)
        if depth and roll < 0.65:
            return f"{self.rng.choice(['sin', 'tanh', 'cos'])}{self.expression(scope, depth - 1)}"
        if depth and scope and roll < 0.75:
            condition = f"{self.rng.choice(list(scope))} > 1"
            return f"({self.factor(scope, depth - 1)} if {condition} else {self.factor(scope, 0)})"
        options = ["t", "s[1]"]
        for name, kind in scope.items():
            plain = ["s[#]", "s[next[#]]", "a[#]"] if kind == "K" else ["y[#]", "b[#]"]
            named = [f"{let}[#]" for let, over in self.lets if over == kind]
            options += [text.replace("#", name) for text in plain + 2 * named]
        return self.rng.choice(options)

    def sum(self, scope, depth):
        self.count += 1
        i, j = f"i{self.count}", f"j{self.count}"
        forms = [({i: "K"}, f"{i} in K", "1"), ({j: "L"}, f"{j} in L", "1")]
        forms.append(({i: "K", j: "L"}, f"({i}, {j}) in Links", f"x[{i}, {j}]"))
        for name, kind in scope.items():
            if kind == "K":
                forms.append(({j: "L"}, f"({name}, {j}) in Links", f"x[{name}, {j}]"))
                forms.append(({i: "K"}, f"{i} in K if {i} {self.rng.choice(['!=', '<'])} {name}", f"s[{i}]"))
            else:
                forms.append(({i: "K"}, f"({i}, {name}) in Links", f"x[{i}, {name}]"))
        bound, clause, lead = self.rng.choice(forms)
        return f"sum({lead} * {self.expression(scope | bound, depth - 1)} for {clause})"
