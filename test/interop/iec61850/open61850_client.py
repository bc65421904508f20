"""The client of open61850, which is written in Python and shares no code with libiec61850."""

from datetime import datetime, timezone

from open61850 import data, mms, scl
from open61850.mms import model, rcb, types

from console import emit, serve
from tls_tunnel import open_tunnel

QUALITY_BITS = 13
VALIDITY = {0: "good", 1: "invalid", 3: "questionable"}
REASONS = {"data_change": "data", "quality_change": "quality", "integrity": "integrity", "general_interrogation": "interrogation"}


def plain(value):
    if isinstance(value, Exception):
        raise value
    if isinstance(value, data.StructureData):
        return [plain(member) for member in value.members]
    if isinstance(value, data.BitStringData):
        if 8 * len(value.value) - value.unused_bits != QUALITY_BITS:
            raise RuntimeError(f"{value} is no quality")
        return VALIDITY[value.value[0] >> 6]
    if isinstance(value, data.TimestampData):
        return round(value.value.timestamp() * 1000)
    return value.value


def reference_of(name):
    node, fc, *path = name.item.split("$")
    return f"{name.domain}/{'.'.join([node, *path])}[{fc}]"


class Client:
    def connect(self, port, tls=None):
        self.client = mms.MmsClient.connect("127.0.0.1", open_tunnel(port, **tls) if tls else port, timeout=30)

    def release(self):
        """Only hangs up: the library's client sends no Conclude."""
        self.client.close()

    def browse(self):
        """Every attribute as `LD/LN.DO.DA[FC]`, each of them read as a part of its whole node."""
        found = {"attributes": [], "dataSets": {}, "blocks": []}
        for node in mms.discover(self.client, types=True).logical_nodes():
            named = f"{node.ld}/{node.name}"
            for label, _ in types.label(self.client.read(mms.ObjectName(node.name, node.ld)), node.type):
                fc, path = label.split(".", 1)
                if fc != "RP":
                    found["attributes"].append(f"{named}.{path}[{fc}]")
            found["blocks"] += [f"{named}.{item[3:]}" for item in node.items if item.startswith("RP$") and item.count("$") == 1]
            for name in node.data_sets:
                found["dataSets"][f"{named}.{name}"] = list(map(reference_of, self.client.get_data_set_members(f"{named}.{name}")))
        return found

    def describe(self, icd):
        """What an ICD file holds, and how the server's list of names differs from it."""
        expected = scl.load_model(icd)
        references = [each for each in expected.references() if each.fc != "RP"]
        return {
            "attributes": [reference_of(each.object_name) for each in references],
            "differences": model.compare(expected, mms.discover(self.client)),
        }

    def read(self, reference, fc):
        return plain(self.client.read(f"{reference}[{fc}]"))

    def readDataSet(self, reference):
        """Names each member in one request: the library cannot read a data set by its name."""
        return [plain(value) for value in self.client.read_many(self.client.get_data_set_members(reference))]

    def write(self, reference, fc, kind, value):
        makers = {
            "integer": data.IntData,
            "float": data.FloatData,
            "time": lambda ms: data.TimestampData(datetime.fromtimestamp(ms / 1000, timezone.utc)),
        }
        self.client.write(f"{reference}[{fc}]", makers[kind](value))

    def operate(self, reference):
        """The AddCause of a refusal, or null."""
        try:
            mms.operate(self.client, reference, True)
        except mms.ControlError as error:
            return error.last_appl_error.add_cause
        return None

    def subscribe(self, block, integrityMs):
        domain, item = block.replace(".", "$RP$").split("/")
        data_set = self.client.read(mms.ObjectName(f"{item}$DatSet", domain)).value
        members = list(map(reference_of, self.client.get_data_set_members(data_set)))

        def on_report(message):
            if not mms.is_report(message) or (report := mms.decode_report(message)).data_set != data_set:
                return
            entries = {}
            for entry in report.entries:
                reasons = [name for flag, name in REASONS.items() if getattr(entry.reason, flag)]
                entries[members[entry.index]] = {"value": plain(entry.value), "reasons": reasons}
            emit("report", entries)

        self.client.add_report_listener(on_report)
        rcb.enable(self.client, mms.ObjectName(item, domain), rcb.RcbSettings(intg_pd_ms=integrityMs))


serve(Client())
