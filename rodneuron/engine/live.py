"""`build`: cells as NEURON objects, for the caller's own run loop."""

import itertools
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, overload

import numpy as np

from rodneuron import checks
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.descriptions.cells.synapses import Synapse
from rodneuron.descriptions.networks.network import Connected, flatten
from rodneuron.descriptions.stimuli.resolution import resolve
from rodneuron.descriptions.stimuli.stimuli import Stimulus
from rodneuron.engine.mechanisms import loader
from rodneuron.engine.model import tiling
from rodneuron.engine.model.assembly import Assembly
from rodneuron.engine.process import host, ranks, worker
from rodneuron.engine.rest import steady_state
from rodneuron.engine.run.playback import Playback
from rodneuron.errors import BadTypeError, BadValueError, SimulationError, warn

_serial = itertools.count()


class _Embedding:
    """An assembly that readies itself whenever the host calls finitialize."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        assembly.transfers.commit()
        self._playback = Playback(assembly)
        handler = loader.neuron().FInitializeHandler
        self._handlers = [handler(3, self._match_solver), handler(0, self._start_at_rest)]

    def _match_solver(self) -> None:
        h, variable, transfers = loader.neuron(), host.cvode().active(), self.assembly.transfers
        if variable and self.assembly.noises:
            raise SimulationError("noise needs the fixed step, and CVODE is on")
        if variable and host.cvode().use_local_dt() and transfers.used:
            raise SimulationError("junctions and ribbons cannot run with CVode.use_local_dt(1)")
        if any(group.section_deleted for group in transfers.synapses):
            raise SimulationError(
                "a section that holds a ribbon was deleted, which NEURON cannot run; "
                "free() the model before deleting the sections that it is connected to"
            )
        self._playback.load(None if variable else h.dt)
        self.assembly.aim_clamps(h.secondorder > 0 and not variable)
        transfers.mark()

    def _start_at_rest(self) -> None:
        assembly, transfers = self.assembly, self.assembly.transfers
        assembly.rest.impose(assembly.network, assembly.sections)
        if transfers.used:
            transfers.repair()
            transfers.preset(assembly.rest.v)

    def free(self) -> None:
        self._handlers.clear()
        self._playback.stop()
        self.assembly.free(may_clear=ranks.count() == 1)


class Live:
    """A model in NEURON. It lasts until `free()`, or until neither it nor a cell is held.

    seed: that of its noise, if it has any.
    """

    def __init__(self, assembly: Assembly) -> None:
        try:
            embedding = _Embedding(assembly)
        except BaseException:
            assembly.free(may_clear=ranks.count() == 1)
            raise
        self._assembly = assembly
        self.seed = assembly.inputs.seed if assembly.inputs.noises else None
        self._finalizer = weakref.finalize(self, embedding.free)
        self._finalizer.atexit = False

    @checks.keywords
    def connect(self, pairs: Iterable[tuple[int, Any]], ribbon: Synapse) -> list[Any]:
        """Make a synapse for each (cell number, segment), from that cell's terminal.

        ribbon: a Ribbon, or any other Synapse.

        Returns the point processes, which last as long as the model. Under MPI
        every rank calls this, with the segments that it holds; the cells may be anywhere.
        """
        self._require_alive()
        network = self._assembly.network
        if not isinstance(ribbon, Synapse):
            raise BadTypeError(
                f"ribbon must be a Ribbon(...) or a Synapse(...), not {ribbon!r:.60}"
            )
        if ranks.count() > 1 and network.whole is None:
            raise BadValueError("under MPI, build the cells as one Grid to connect them")
        listed = list(pairs) if isinstance(pairs, Iterable) else [pairs]
        for pair in listed:
            if not (isinstance(pair, Sequence) and len(pair) == 2 and hasattr(pair[1], "sec")):
                raise BadTypeError(f"expected pairs such as (0, soma(0.5)), not {pair!r:.60}")
            if not 0 < pair[1].x < 1:
                raise BadValueError(f"{pair[1]} is an end of its section, which has no membrane")
        pre = checks.indices("pairs", [cell for cell, _ in listed], network.size)
        everywhere = np.concatenate(ranks.from_all(pre))
        network.require_terminals(everywhere, ribbon)
        rest, heard = self._assembly.rest, ribbon.model.listens_to
        if heard != "v":
            arguments = network.whole or network, self._assembly.inputs.steady, [heard]
            rest = ranks.on_first(worker.call, steady_state.find, *arguments).state
        segments = [segment for _, segment in listed]
        made = self._assembly.transfers.add_synapses(ribbon, pre, segments, everywhere, rest)
        self._assembly.transfers.commit()
        return list(made.points)

    @property
    def cells(self) -> "LiveCells":
        """The cells, numbered as in the model."""
        return LiveCells(self)

    def free(self) -> None:
        """Remove the cells, their junctions and their stimuli from NEURON."""
        self._finalizer()

    def __enter__(self) -> "Live":
        return self

    def __exit__(self, *details: object) -> None:
        self.free()

    def _require_alive(self) -> None:
        if not self._finalizer.alive:
            raise SimulationError("this network has been freed")

    def _section(self, cell: int, place: str) -> Any:
        self._require_alive()
        if not self._assembly.network.present[cell]:
            raise BadValueError(f"cell {cell} is on another MPI rank; look at its is_local first")
        return self._assembly.sections[self._assembly.network.cell(cell).homes[place]][cell]


class LiveCell:
    """The Sections of one cell. All are the same if it has one compartment."""

    def __init__(self, live: Live, number: int) -> None:
        self._live, self.number = live, number

    @property
    def is_local(self) -> bool:
        """Whether this MPI rank holds the cell."""
        return bool(self._live._assembly.network.present[self.number])

    @property
    def outer(self) -> Any:
        return self._live._section(self.number, "outer")

    @property
    def inner(self) -> Any:
        return self._live._section(self.number, "inner")

    @property
    def axon(self) -> Any:
        """The terminal's Section, unless the cell's `segments` gives the axon its own."""
        return self.__getattr__("axon")

    def __getattr__(self, part: str) -> Any:
        """Any other part of the model's anatomy, such as a mouse rod's `soma`."""
        if part[0] == "_" or part not in self._live._assembly.network.cell(self.number).homes:
            raise AttributeError(f"this cell has no part called {part!r}")
        return self._live._section(self.number, part)

    @property
    def terminal(self) -> Any:
        """None if the terminal has been cut off."""
        return self._live._section(self.number, "terminal")


class LiveCells(Sequence[LiveCell]):
    """The cells of a Live model."""

    def __init__(self, live: Live) -> None:
        self._live, self._numbers = live, range(live._assembly.network.size)

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[LiveCell]:
        return (LiveCell(self._live, number) for number in self._numbers)

    @overload
    def __getitem__(self, index: int) -> LiveCell: ...
    @overload
    def __getitem__(self, index: slice) -> list[LiveCell]: ...
    def __getitem__(self, index: int | slice) -> LiveCell | list[LiveCell]:
        if isinstance(index, slice):
            return [LiveCell(self._live, number) for number in self._numbers[index]]
        return LiveCell(self._live, self._numbers[index])


@checks.keywords
def build(model: Cell | Connected, *stimuli: Stimulus, seed: int | None = None) -> Live:
    """Create `model` in NEURON, beside whatever is there, and keep the result.

    The cells start at their own rest whatever voltage `h.finitialize` is given, and their
    stimuli play under the fixed step and under CVODE. `seed` fixes any noise.

    Under MPI every rank builds a Grid or Circuit together, and holds one tile of it. A lone
    cell is built on the rank that asks for it.
    """
    network = flatten(model)
    inputs = resolve(stimuli, network, seed)
    shared = ranks.count() > 1 and not isinstance(model, Cell)
    loader.neuron()
    if shared:
        ranks.require_same([model, list(stimuli), seed])
        inputs.seed = ranks.on_first(int, inputs.seed)
        start = ranks.on_first(worker.call, steady_state.find, network, inputs.steady)
        network = network.tile(tiling.owners(network, ranks.count()) == ranks.mine())
    else:
        start = worker.call(steady_state.find, network, inputs.steady)
    for note in start.notes:
        warn(note)
    return Live(Assembly(network, inputs, start.state, f"rn{next(_serial)}"))


def load_mechanisms() -> None:
    """Make the mechanisms (rn_ih, RnRibbon, ...) available to sections of your own."""
    loader.neuron()
