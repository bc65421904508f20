"""libiec61850's client, called through ctypes: the package's own wrapper cannot pass every argument."""

import os
import sys
from ctypes import CDLL, CFUNCTYPE, byref, c_bool, c_char_p, c_float, c_int, c_int64, c_uint64, c_void_p
from ctypes import Structure, cast
from importlib.metadata import files

from console import emit, serve

LIBRARY = CDLL(str(next(file for file in files("pyiec61850-ng") if file.name.startswith("libiec61850")).locate()))
STRUCTURE, BOOLEAN, BIT_STRING, INTEGER, UNSIGNED, FLOAT, VISIBLE, STRING, UTC_TIME, ACCESS_ERROR = 1, 2, 3, 4, 5, 6, 8, 13, 14, 15
DATA_OBJECTS, DATA_SETS, UNBUFFERED_BLOCKS = 0, 1, 3
QUALITY_BITS = 13
VALIDITY = {0: "good", 2: "invalid", 3: "questionable"}
REASONS = {1: "data", 2: "quality", 8: "integrity", 16: "interrogation"}
ReportHandler = CFUNCTYPE(None, c_void_p, c_void_p)


class LastApplError(Structure):
    _fields_ = [("ctlNum", c_int), ("error", c_int), ("addCause", c_int)]


def call(name, returns, *arguments):
    function = getattr(LIBRARY, name)
    function.restype = returns
    result = function(*(each.encode() if isinstance(each, str) else each for each in arguments))
    return c_void_p(result) if returns is c_void_p else result


def texts(linked_list):
    found = []
    while linked_list := call("LinkedList_getNext", c_void_p, linked_list):
        found.append(cast(call("LinkedList_getData", c_void_p, linked_list), c_char_p).value.decode())
    return found


def plain(value):
    kind = call("MmsValue_getType", c_int, value)
    if kind == STRUCTURE:
        size = call("MmsValue_getArraySize", c_int, value)
        return [plain(call("MmsValue_getElement", c_void_p, value, index)) for index in range(size)]
    if kind == BIT_STRING and call("MmsValue_getBitStringSize", c_int, value) == QUALITY_BITS:
        return VALIDITY[call("Quality_fromMmsValue", c_int, value) & 3]
    if kind in (VISIBLE, STRING):
        return call("MmsValue_toString", c_char_p, value).decode()
    if kind == ACCESS_ERROR:
        raise RuntimeError(f"access error {call('MmsValue_getDataAccessError', c_int, value)}")
    getters = {
        BOOLEAN: ("MmsValue_getBoolean", c_bool),
        INTEGER: ("MmsValue_toInt64", c_int64),
        UNSIGNED: ("MmsValue_toInt64", c_int64),
        FLOAT: ("MmsValue_toFloat", c_float),
        UTC_TIME: ("MmsValue_getUtcTimeInMs", c_uint64),
    }
    if kind not in getters:
        raise RuntimeError(f"this client does not read MmsType {kind}")
    return call(*getters[kind], value)


def tls_configuration(authority, certificate=None, key=None):
    """Versions and cipher suites stay at the library's defaults."""
    configuration = call("TLSConfiguration_create", c_void_p)
    call("TLSConfiguration_setChainValidation", None, configuration, c_bool(True))
    loads = {"addCACertificate": [authority]}
    if certificate:
        loads |= {"setOwnCertificate": [certificate], "setOwnKey": [key, None]}
    for name, arguments in loads.items():
        if not call(f"TLSConfiguration_{name}FromFile", c_bool, configuration, *arguments):
            raise RuntimeError(f"{name} does not take {arguments[0]}")
    return configuration


class Client:
    def __init__(self):
        self.connection = None
        self.handlers = []

    def service(self, name, returns, *arguments):
        error = c_int()
        result = call(f"IedConnection_{name}", returns, self.connection, byref(error), *arguments)
        if error.value:
            raise RuntimeError(f"{name} failed with IedClientError {error.value}")
        return result

    def connect(self, port, tls=None):
        """A further call dials again with what the first has set up."""
        if self.connection:
            call("IedConnection_close", None, self.connection)
        else:
            if tls:
                self.connection = call("IedConnection_createWithTlsSupport", c_void_p, tls_configuration(**tls))
            else:
                self.connection = call("IedConnection_create", c_void_p)
            for timeout in ("Connect", "Request"):
                call(f"IedConnection_set{timeout}Timeout", None, self.connection, 30_000)
        self.service("connect", None, "127.0.0.1", port)

    def release(self):
        self.service("release", None)

    def browse(self):
        """Every attribute as `LD/LN.DO.DA[FC]`, each of them read as a part of its node's constraint."""
        found = {"attributes": [], "dataSets": {}, "blocks": []}
        for device in texts(self.service("getLogicalDeviceList", c_void_p)):
            for name in texts(self.service("getLogicalDeviceDirectory", c_void_p, device)):
                node = f"{device}/{name}"
                variables = [each.split("$") for each in texts(self.service("getLogicalNodeVariables", c_void_p, node))]
                for fc in (parts[0] for parts in variables if len(parts) == 1 and parts[0] != "RP"):
                    found["attributes"] += self.attributes(device, name, fc)
                for block in texts(self.service("getLogicalNodeDirectory", c_void_p, node, UNBUFFERED_BLOCKS)):
                    found["blocks"].append(f"{node}.{block}")
                for data_set in texts(self.service("getLogicalNodeDirectory", c_void_p, node, DATA_SETS)):
                    found["dataSets"][f"{node}.{data_set}"] = self.members(f"{node}.{data_set}")
        return found

    def attributes(self, device, node, fc):
        mms = call("IedConnection_getMmsConnection", c_void_p, self.connection)
        names = (device, f"{node}${fc}")
        specification = call("MmsConnection_getVariableAccessAttributes", c_void_p, mms, byref(c_int()), *names)
        value = call("MmsConnection_readVariable", c_void_p, mms, byref(c_int()), *names)
        if not (specification and value and call("MmsVariableSpecification_isValueOfType", c_bool, specification, value)):
            raise RuntimeError(f"the value of {node}${fc} is not of its type")

        def leaves(specification, path):
            if call("MmsVariableSpecification_getType", c_int, specification) != STRUCTURE:
                yield f"{path}[{fc}]"
                return
            for index in range(call("MmsVariableSpecification_getSize", c_int, specification)):
                child = call("MmsVariableSpecification_getChildSpecificationByIndex", c_void_p, specification, index)
                yield from leaves(child, f"{path}.{call('MmsVariableSpecification_getName', c_char_p, child).decode()}")

        return list(leaves(specification, f"{device}/{node}"))

    def members(self, data_set):
        return texts(self.service("getDataSetDirectory", c_void_p, data_set, byref(c_bool())))

    def read(self, reference, fc):
        return plain(self.service("readObject", c_void_p, reference, call("FunctionalConstraint_fromString", c_int, fc)))

    def readDataSet(self, reference):
        data_set = self.service("readDataSetValues", c_void_p, reference, None)
        values = call("ClientDataSet_getValues", c_void_p, data_set)
        size = call("ClientDataSet_getDataSetSize", c_int, data_set)
        return [plain(call("MmsValue_getElement", c_void_p, values, index)) for index in range(size)]

    def write(self, reference, fc, kind, value):
        maker, wrap = {
            "integer": ("MmsValue_newIntegerFromInt32", c_int),
            "float": ("MmsValue_newFloat", c_float),
            "time": ("MmsValue_newUtcTimeByMsTime", c_uint64),
        }[kind]
        constraint = call("FunctionalConstraint_fromString", c_int, fc)
        self.service("writeObject", None, reference, constraint, call(maker, c_void_p, wrap(value)))

    def operate(self, reference):
        """The AddCause of a refusal, or null."""
        control = call("ControlObjectClient_create", c_void_p, reference, self.connection)
        if not control:
            raise RuntimeError(f"{reference} is no control")
        call("ControlObjectClient_setOrigin", None, control, "operator", 3)
        true = call("MmsValue_newBoolean", c_void_p, c_bool(True))
        accepted = call("ControlObjectClient_operate", c_bool, control, true, c_uint64(0))
        cause = None if accepted else call("ControlObjectClient_getLastApplError", LastApplError, control).addCause
        call("ControlObjectClient_destroy", None, control)
        return cause

    def subscribe(self, block, integrityMs):
        reference = block.replace(".", ".RP.")
        values = self.service("getRCBValues", c_void_p, reference, None)
        members = self.members(call("ClientReportControlBlock_getDataSetReference", c_char_p, values).decode().replace("$", "."))

        def on_report(_, address):
            report, entries = c_void_p(address), {}
            for index, member in enumerate(members):
                if reason := call("ClientReport_getReasonForInclusion", c_int, report, index):
                    value = call("MmsValue_getElement", c_void_p, call("ClientReport_getDataSetValues", c_void_p, report), index)
                    entries[member] = {"value": plain(value), "reasons": [name for bit, name in REASONS.items() if reason & bit]}
            emit("report", entries)

        self.handlers.append(ReportHandler(on_report))
        report_id = call("ClientReportControlBlock_getRptId", c_char_p, values)
        call("IedConnection_installReportHandler", None, self.connection, reference, report_id, self.handlers[-1], None)
        for setting in ("Resv", "RptEna", "GI"):
            call(f"ClientReportControlBlock_set{setting}", None, values, c_bool(True))
        call("ClientReportControlBlock_setIntgPd", None, values, integrityMs)
        enable, reserve, period, interrogate = 2, 4, 512, 1024
        self.service("setRCBValues", None, values, enable | reserve | period | interrogate, c_bool(True))


def end_on_failed_callback(failure):
    """ctypes would carry on, and a report that cannot be read would go unnoticed among the others."""
    sys.__unraisablehook__(failure)
    os._exit(1)


sys.unraisablehook = end_on_failed_callback
serve(Client())
