"""What a system does beyond failing: a file and a line here for each behaviour. docs/repair.md states the rules."""

from reliamc.behaviours.block_standby import BlockStandby as BlockStandby
from reliamc.behaviours.common_cause import CommonCause as CommonCause
from reliamc.behaviours.crew import Crew as Crew
from reliamc.behaviours.dynamic_module import DynamicModule as DynamicModule
from reliamc.behaviours.failure_modes import FailureModes as FailureModes
from reliamc.behaviours.induces import Induces as Induces
from reliamc.behaviours.load_sharing import LoadSharing as LoadSharing
from reliamc.behaviours.maintenance import Maintenance as Maintenance
from reliamc.behaviours.proof_test import ProofTest as ProofTest
from reliamc.behaviours.renewal import Renewal as Renewal
from reliamc.behaviours.repair import Repair as Repair
from reliamc.behaviours.restoration import Restoration as Restoration
from reliamc.behaviours.restrictions import InSequence as InSequence
from reliamc.behaviours.restrictions import Mutex as Mutex
from reliamc.behaviours.standby import Standby as Standby
from reliamc.behaviours.stock import Stock as Stock
