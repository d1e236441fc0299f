"""The numbers of each game, for the baselines, and the same game as a file, for gnepc."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import games
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Cournot:
    mu, rho = 5e-4, 200.0

    def __init__(self, factories: int) -> None:
        self.name = f"Cournot, {factories:,} factories"
        self.factories, self.markets = factories, games.cournot_markets(factories)
        self.factory, self.market = games.cournot_links(factories)
        self.x = np.full(factories, 4.0)
        self.q, self.y, self.h = (np.full(self.markets, value) for value in (12.0, 4.0, 1.0))

    def write(self, folder: Path) -> Path:
        return games.cournot(self.factories, folder)


@dataclass(frozen=True)
class Femtocells:
    """Power control: a cell hears the other cells of its site, and more faintly those of the next site."""

    sites: int = 500
    cells: int = 4
    mu: float = 0.005
    rho: float = 20.0

    @property
    def name(self) -> str:
        return f"femtocells, {self.sites * self.cells:,} cells"

    def write(self, folder: Path) -> Path:
        path = folder / "femtocells.gnep"
        path.write_text(f"""\
set Sites = 1..{self.sites}
set Cells = 1..{self.cells}
random gain[Sites, Cells] ~ uniform(0.5, 1.5)
let load[s in Sites] = sum(power[s, c] for c in Cells)

agent cell[s in Sites, c in Cells] {{
  action power[s, c] >= 0 <= 2
  let noise = 0.5 + 0.08 * (load[s] - power[s, c]) + 0.02 * load[s % {self.sites} + 1]
  maximize E[log(1 + gain[s, c] * power[s, c] / noise) - 0.2 * power[s, c]^2]
}}

shared cap[s in Sites]: load[s] <= 3
option project = true
""")
        return path


@dataclass(frozen=True)
class Multitask:
    """Diffusion LMS on a ring. Nodes of a cluster agree; neighbours in different clusters stay close."""

    nodes: int = 200
    taps: int = 8
    members: int = 4
    eta: float = 0.1
    mu: float = 0.005
    rho: float = 10.0

    @property
    def name(self) -> str:
        return f"multitask, {self.nodes:,} nodes"

    @property
    def truth(self) -> Floats:
        cluster = np.arange(self.nodes) // self.members
        return np.sin(cluster[:, None] + np.arange(1, self.taps + 1))

    @property
    def joined(self) -> NDArray[np.bool_]:
        """Whether each node is in the cluster of the next."""
        return np.arange(1, self.nodes + 1) % self.members != 0

    def write(self, folder: Path) -> Path:
        path = folder / "multitask.gnep"
        path.write_text(f"""\
set Nodes = 1..{self.nodes}
set Taps = 1..{self.taps}
set Edges = {{(k, k % {self.nodes} + 1) for k in Nodes}}
set Arcs = {{(k, l) for k in Nodes, l in Nodes if (k, l) in Edges or (l, k) in Edges}}
param cluster[k in Nodes] = (k - 1 - (k - 1) % {self.members}) / {self.members}
param truth[k in Nodes, m in Taps] = sin(cluster[k] + m)
param eta = {self.eta}
random u[Nodes, Taps] ~ normal(0, 1)
random v[Nodes] ~ normal(0, 0.1)

agent node[k in Nodes] {{
  action w[k, m in Taps]
  let d = sum(u[k, m] * truth[k, m] for m in Taps) + v[k]
  minimize E[(d - sum(u[k, m] * w[k, m] for m in Taps))^2
             + eta * sum((w[k, m] - w[l, m])^2 for (k, l) in Arcs, m in Taps if cluster[l] != cluster[k])]
}}

shared agree[(k, l) in Edges, m in Taps if cluster[k] == cluster[l]]: w[k, m] == w[l, m]
""")
        return path
