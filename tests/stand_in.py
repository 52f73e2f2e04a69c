"""A local stand-in for IBM Quantum's servers, under the real qiskit-ibm-runtime client.

Only the network layer is replaced, so batches, samplers, paging, job states and the wire formats
are the client's own. Jobs live in a folder, where they outlast a killed process. `faults.json`
there maps a job's number to what goes wrong with it.
"""

import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import qiskit_ibm_runtime
from ibm_quantum_schemas.common.tensor import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as wire
from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService, RuntimeDecoder
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2
from qiskit_ibm_runtime.quantum_program.converters import quantum_program_from_2_0

DEVICE = "ibm_standin"
PAGE = 2
SHOT_SECONDS = 3e-4


class Servers:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.fake = FakeGuadalupeV2()
        self.polls = {}
        self.unlisted_looks = 0
        self.outages = 0
        self.hidden = set()
        self.instances = ["first"]  # the last one has the device
        self.silent = set()  # instances that list their jobs, but do not show one
        self.withdrawn = set()  # qubits that are not operational
        self.usage = {}
        self.errors = {}  # by qubits: today's error of a coupler or a readout
        self.noise = None
        self.jobs_a_minute = None
        self.refusals = 0
        self.forbidden = set()  # instances whose jobs may not be listed
        self.plan = None
        self.batches = {}  # when each was opened

    def set_faults(self, faults):
        (self.folder / "faults.json").write_text(json.dumps(faults))

    def jobs(self):
        return [json.loads(path.read_text()) for path in sorted(self.folder.glob("job-*"))]

    def paid_shots(self):
        done = (job for job in self.jobs() if job["end"] == "Completed" and job["result"])
        return sum(job["executions"] for job in done)

    def save(self, record):
        (self.folder / record["id"]).write_text(json.dumps(record))

    def execute(self, program, params, number):
        items, simulator = [], AerSimulator(noise_model=self.noise)
        for index, item in enumerate(program.items):
            self._check(item.circuit)
            circuit, name, results = _in_use(item.circuit), item.circuit.cregs[0].name, {}
            circuits = [circuit]
            if samplex := getattr(item, "samplex", None):
                rng = np.random.default_rng([number, index])
                results = dict(
                    samplex.finalize().sample(item.samplex_arguments, item.shape[0], rng=rng)
                )
                draws = results.pop("parameter_values").tolist()
                bindings = (dict(zip(item.circuit.parameters, row, strict=True)) for row in draws)
                circuits = [
                    circuit.assign_parameters(binding, strict=False) for binding in bindings
                ]
                results = {key: array for key, array in results.items() if key.endswith(name)}
            bits = []
            for twirl, twirled in enumerate(circuits):
                seed = (number << 20 | index << 10 | twirl) << 24
                run = simulator.run(twirled, shots=program.shots, memory=True, seed_simulator=seed)
                bits.append([[b == "1" for b in shot[::-1]] for shot in run.result().get_memory()])
            results[name] = np.array(bits if samplex else bits[0])
            tensors = {
                key: CompressedTensorModel.from_numpy(array) for key, array in results.items()
            }
            items.append(wire.QuantumProgramResultItemModel(results=tensors, metadata={}))
        sent = params["quantum_program"]
        return wire.QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=sent["passthrough_data"],
            semantic_role=sent["semantic_role"],
        ).model_dump_json()

    def _check(self, circuit):
        for gate in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
            assert self.fake.target.instruction_supported(gate.name, qubits) or gate.is_directive()
            assert gate.name != "rzz" or 0 <= float(gate.params[0]) <= np.pi / 2


def _in_use(circuit):
    """Without waits, and without the pulses on qubits that are never read."""
    used = {q for gate in circuit.data if gate.name in ("measure", "cx", "cz") for q in gate.qubits}
    kept = QuantumCircuit(circuit.qubits, *circuit.cregs)
    for gate in circuit.data:
        if gate.name not in ("delay", "barrier") and used.intersection(gate.qubits):
            kept._append(gate)
    dag = circuit_to_dag(kept)
    dag.remove_qubits(*set(dag.idle_wires()).intersection(kept.qubits))
    return dag_to_circuit(dag)


class Client:
    """One instance's view of the servers."""

    def __init__(self, servers, instance):
        self.servers, self._instance = servers, instance

    def program_run(self, params, job_tags, session_id, **_):
        servers, earlier = self.servers, self.servers.jobs()
        number, faults = len(earlier), servers.folder / "faults.json"
        fault = json.loads(faults.read_text()).get(str(number)) if faults.exists() else None
        if fault == "refused":
            servers.set_faults({})
            raise RequestsApiError("the device is down", 409)
        recent = sum(time.monotonic() - job["sent"] < 60 for job in earlier)
        if servers.jobs_a_minute is not None and recent >= servers.jobs_a_minute:
            servers.refusals += 1
            raise RequestsApiError("too many requests", 429)
        if fault == "batch ended":
            servers.set_faults({})
            raise RequestsApiError("Session has been closed", 400)
        program, _ = quantum_program_from_2_0(wire.ParamsModel.model_validate(params))
        executions = program.shots * sum(item.size() for item in program.items)
        assert session_id and executions <= 10_000_000
        assert len(job_tags) <= 5 and max(map(len, job_tags)) <= 86
        record = {"id": f"job-{number:03}", "tags": job_tags, "session_id": session_id}
        record |= {"instance": self._instance, "sent": time.monotonic(), "params": params}
        result = "" if fault == "empty" else servers.execute(program, params, number)
        record |= {"executions": executions, "result": result}
        record["qubits"] = sorted(
            {
                item.circuit.find_bit(gate.qubits[0]).index
                for item in program.items
                for gate in item.circuit.get_instructions("measure")
            }
        )
        record["end"] = {"fails": "Failed", "cancelled": "Cancelled"}.get(fault, "Completed")
        servers.save(record)
        if fault == "kills":
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == "reply lost":
            raise RequestsApiError("connection reset")
        return {"id": record["id"], "backend": DEVICE}

    def job_get(self, job_id, exclude_params=True):
        servers, record = self.servers, self._record(job_id)
        if self._instance in servers.silent:
            raise RequestsApiError("service unavailable", 503)
        if servers.outages:
            servers.outages -= 1
            raise RequestsApiError("service unavailable", 503)
        if job_id in servers.hidden or record["instance"] != self._instance:
            raise RequestsApiError("no such job", 404)
        if not servers.usage.get("usage_limit_reached"):
            servers.polls[job_id] = servers.polls.get(job_id, 0) + 1
        status = self._status(record)
        reason = {"reason": "device fault", "reason_code": 9999} if status == "Failed" else {}
        reply = self._listed(record) | {"state": {"status": status, **reason}}
        reply |= {} if exclude_params else {"params": record["params"]}
        return json.loads(json.dumps(reply), cls=RuntimeDecoder)

    def jobs_get(self, limit, skip, job_tags, **_):
        if self._instance in self.servers.forbidden:
            raise RequestsApiError("forbidden", 403)
        visible = [job for job in self.servers.jobs() if job["instance"] == self._instance]
        visible = [job for job in visible if job["id"] not in self.servers.hidden]
        found = [job for job in reversed(visible) if set(job_tags or ()) <= set(job["tags"])]
        if found and self.servers.unlisted_looks:
            self.servers.unlisted_looks -= 1
            found = []
        page = found[skip : skip + min(limit, PAGE)]
        return {"jobs": list(map(self._listed, page)), "count": len(found)}

    def job_results(self, job_id):
        record = self._record(job_id)
        return record["result"] if record["end"] == "Completed" else ""

    def job_metadata(self, job_id):
        record = self._record(job_id)
        seconds = (2 + SHOT_SECONDS * record["executions"]) * (record["end"] == "Completed")
        return {"usage": {"status": "complete", "qpu_charge_time_seconds": seconds}}

    def job_cancel(self, job_id):
        if self._status(record := self._record(job_id)) not in ("Queued", "Running"):
            raise RequestsApiError("the job has ended", 409)
        self.servers.save(record | {"end": "Cancelled"})
        self.servers.polls[job_id] = 9

    def create_session(self, backend, instance, max_time, mode, **_):
        assert mode == "batch"
        self.servers.batches[name := f"batch-{len(self.servers.jobs())}"] = time.monotonic()
        return {"id": name}

    def close_session(self, session_id):
        pass

    def cloud_usage(self):
        return dict(self.servers.usage) if self._instance == self.servers.instances[-1] else {}

    def backend_status(self, name):
        status = {"backend_name": name, "backend_version": "1", "operational": True}
        return status | {"pending_jobs": 0, "status_msg": "active"}

    def backend_properties(self, name, **_):
        fake = self.servers.fake
        properties = fake._load_json(fake.props_filename)
        entries = [(gate["qubits"], gate["parameters"]) for gate in properties["gates"]]
        entries += [([qubit], parameters) for qubit, parameters in enumerate(properties["qubits"])]
        for qubits, parameters in entries:
            for entry in parameters:
                if entry["name"] == ("gate_error" if len(qubits) > 1 else "readout_error"):
                    entry["value"] = self.servers.errors.get(tuple(sorted(qubits)), entry["value"])
        for qubit in self.servers.withdrawn:
            entry = {"date": properties["last_update_date"], "name": "operational", "unit": ""}
            properties["qubits"][qubit].append(entry | {"value": 0})
        return properties

    def _record(self, job_id):
        return json.loads((self.servers.folder / job_id).read_text())

    def _status(self, record):
        polls = self.servers.polls.get(record["id"], 0)
        return "Queued" if polls <= 2 else "Running" if polls <= 4 else record["end"]

    def _listed(self, record):
        labels = {"program": {"id": "executor"}, "created": "2026-01-01T00:00:00Z"}
        return (
            {key: record[key] for key in ("id", "tags", "session_id")}
            | labels
            | {"backend": DEVICE}
        )


def service_class(servers):
    class StandInService(QiskitRuntimeService):
        def __init__(self, name=None):
            self._channel, self._backend_instance_groups = "ibm_quantum_platform", []
            self._all_instances = [{"crn": crn, "plan": servers.plan} for crn in servers.instances]
            self._active_api_client = Client(servers, servers.instances[0])
            self._api_clients = {servers.instances[0]: self._active_api_client}

        def _create_new_cloud_api_client(self, instance):
            return Client(servers, instance)

        def _create_backend_obj(self, name, instance, use_fractional_gates, **_):
            configuration = servers.fake.configuration()
            configuration.backend_name = DEVICE
            backend = IBMBackend(configuration, self, self._api_clients[instance], instance)
            backend.options.use_fractional_gates = use_fractional_gates
            return backend

        def backends(self, name=None, use_fractional_gates=False, **_):
            self._get_or_create_cloud_client(instance := servers.instances[-1])
            return [self._create_backend_obj(name, instance, use_fractional_gates)][
                : name == DEVICE
            ]

    return StandInService


def install(folder):
    """For another process: make the runtime talk to the stand-in."""
    qiskit_ibm_runtime.QiskitRuntimeService = service_class(Servers(folder))
