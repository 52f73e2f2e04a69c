"""The stated limits on input; docs/reference/study.md lists them."""

MAX_QUBITS = 1_000
MAX_STATEVECTOR_QUBITS = 32
MAX_AER_QUBITS = 28
MAX_NOISY_AER_QUBITS = 12
MAX_SYNTHESISED_QUBITS = 12
MAX_DESIGN_STEPS = 200
MAX_MEASURED_CIRCUITS, MAX_NOISE_FACTOR = 100, 50  # for one estimate from circuits run elsewhere
MAX_PATCH_QUBITS, MAX_NOISY_PATCH_QUBITS = 24, 11
MAX_MPS_SPAN = 4
MAX_MPS_BOND = 4096
MAX_MPS_PREPARATION_GATES = 24
MAX_MPS_DURATION = 10_000
MAX_BONDS = 5_000
MAX_PAULI_TERMS = 10**8
# Rotations in a circuit times qubits: the library takes each rotation as a row of bytes.
MAX_PAULI_SIZE = 2 * 10**8
MAX_TERMS = 100_000
MAX_ORDER = 12
MAX_STEPS = 1_000_000
MAX_CIRCUITS = 20
MAX_TIME_POINTS = MAX_SCHEDULE_POINTS = 10_000
MAX_SHOTS = 10**12
MAX_SAMPLED_SHOTS = 10**11
MAX_STD_ERROR = 1e50  # so that products of variances are still numbers
MAX_OVERLAPS = 1_000_000
MAX_FILE_BYTES = 100 * 2**20
MAX_YAML_BYTES = 10 * 2**20
# The sum of |coefficient| times t: exact evolution takes about that many products with H.
MAX_TOTAL_PHASE = 1e8
MAX_CIRCUIT_ROTATIONS = 2_000_000
MAX_OWN_GATES = 200_000  # in one circuit of a user's
MAX_EXPORT_ROTATIONS = 50_000_000
MAX_COMMUTATORS = 100_000
MAX_COMMUTATOR_PRODUCTS = 100_000_000
