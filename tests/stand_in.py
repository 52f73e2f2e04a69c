"""A local stand-in for IBM Quantum's servers, under the real qiskit-ibm-runtime client.

Only the network layer is replaced, so batches, samplers, paging, job states and the wire formats
are the client's own. Jobs live in a folder, where they outlast a killed process. `faults.json`
there maps a job's number to what goes wrong with it.
"""

import json
import os
import signal
from pathlib import Path

import numpy as np
import qiskit_ibm_runtime
from ibm_quantum_schemas.common.tensor import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as wire
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2
from qiskit_ibm_runtime.quantum_program.converters import quantum_program_from_2_0

DEVICE = "ibm_standin"
PAGE = 2


class Servers:
    _instance = "instance"

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.fake = FakeGuadalupeV2()
        self.polls = {}
        self.unlisted_looks = 0
        self.outages = 0
        self.hidden = set()

    def set_faults(self, faults):
        (self.folder / "faults.json").write_text(json.dumps(faults))

    def jobs(self):
        return [json.loads(path.read_text()) for path in sorted(self.folder.glob("job-*"))]

    def paid_shots(self):
        return sum(job["executions"] for job in self.jobs() if job["end"] == "Completed")

    def program_run(self, params, job_tags, session_id, **_):
        number, faults = len(self.jobs()), self.folder / "faults.json"
        fault = json.loads(faults.read_text()).get(str(number)) if faults.exists() else None
        if fault == "refused":
            self.set_faults({})
            raise RequestsApiError("too many pending jobs", 429)
        program, _ = quantum_program_from_2_0(wire.ParamsModel.model_validate(params))
        executions = program.shots * len(program.items)
        assert session_id and executions <= 10_000_000
        record = {"id": f"job-{number:03}", "tags": job_tags, "session_id": session_id}
        record |= {"executions": executions, "result": self._execute(program, params, number)}
        record["qubits"] = sorted(
            {
                item.circuit.find_bit(qubit).index
                for item in program.items
                for instruction in item.circuit.data
                for qubit in instruction.qubits
            }
        )
        record["end"] = {"fails": "Failed", "cancelled": "Cancelled"}.get(fault, "Completed")
        (self.folder / record["id"]).write_text(json.dumps(record))
        if fault == "kills":
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == "reply lost":
            raise RequestsApiError("connection reset")
        return {"id": record["id"], "backend": DEVICE}

    def _execute(self, program, params, number):
        items, simulator = [], AerSimulator()
        for index, item in enumerate(program.items):
            for instruction in item.circuit.data:
                qubits = tuple(item.circuit.find_bit(q).index for q in instruction.qubits)
                supported = self.fake.target.instruction_supported(instruction.name, qubits)
                assert supported or instruction.name == "barrier"
            options = {
                "shots": program.shots,
                "memory": True,
                "seed_simulator": number << 30 | index << 20,
            }
            memory = simulator.run(item.circuit, **options).result().get_memory()
            bits = np.array([[bit == "1" for bit in reversed(shot)] for shot in memory])
            results = {item.circuit.cregs[0].name: CompressedTensorModel.from_numpy(bits)}
            items.append(wire.QuantumProgramResultItemModel(results=results, metadata={}))
        sent = params["quantum_program"]
        return wire.QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=sent["passthrough_data"],
            semantic_role=sent["semantic_role"],
        ).model_dump_json()

    def job_get(self, job_id, **_):
        if self.outages:
            self.outages -= 1
            raise RequestsApiError("service unavailable", 503)
        if job_id in self.hidden:
            raise RequestsApiError("no such job", 404)
        record = json.loads((self.folder / job_id).read_text())
        self.polls[job_id] = polls = self.polls.get(job_id, 0) + 1
        status = "Queued" if polls <= 2 else "Running" if polls <= 4 else record["end"]
        reason = {"reason": "device fault", "reason_code": 9999} if status == "Failed" else {}
        return record | {"program": {"id": "executor"}, "state": {"status": status, **reason}}

    def jobs_get(self, limit, skip, job_tags, **_):
        found = [job for job in self.jobs() if set(job_tags or ()) <= set(job["tags"])]
        if found and self.unlisted_looks:
            self.unlisted_looks -= 1
            found = []
        page = [
            job | {"program": {"id": "executor"}} for job in found[skip : skip + min(limit, PAGE)]
        ]
        return {"jobs": page, "count": len(found)}

    def job_results(self, job_id):
        record = json.loads((self.folder / job_id).read_text())
        return record["result"] if record["end"] == "Completed" else ""

    def create_session(self, backend, instance, max_time, mode, **_):
        assert mode == "batch"
        return {"id": f"batch-{len(self.jobs())}"}

    def close_session(self, session_id):
        pass

    def cloud_usage(self):
        return {}

    def backend_status(self, name):
        status = {"backend_name": name, "backend_version": "1", "operational": True}
        return status | {"pending_jobs": 0, "status_msg": "active"}

    def backend_properties(self, name, **_):
        return self.fake._load_json(self.fake.props_filename)


def service_class(servers):
    class StandInService(QiskitRuntimeService):
        def __init__(self, name=None):
            self._channel = "ibm_quantum_platform"
            self._active_api_client, self._api_clients = servers, {"instance": servers}

        def backends(self, name=None, **_):
            configuration = servers.fake.configuration()
            configuration.backend_name = DEVICE
            return [IBMBackend(configuration, self, servers, "instance")] if name == DEVICE else []

    return StandInService


def install(folder):
    """For another process: make the runtime talk to the stand-in."""
    qiskit_ibm_runtime.QiskitRuntimeService = service_class(Servers(folder))
