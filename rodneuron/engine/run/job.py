"""What is to be run."""

from dataclasses import dataclass

from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.model.state import State
from rodneuron.engine.record.recording import RecordingPlan
from rodneuron.results.checkpoints import Snapshot

# Compartment-steps between looks at the progress bar, Ctrl-C and NaN: about 0.2 s.
CHUNK = 300_000


@dataclass(frozen=True)
class Job:
    """Everything about a run but the solver."""

    network: Network
    inputs: Inputs
    rest: State
    recording: RecordingPlan
    fused: bool = False  # whether the fixed step has its cells fused and packed
    checkpoint: float | None = None  # seconds between snapshots
    resumed: Snapshot | None = None
    chunk: int = CHUNK
