"""What a script may pass on to OpenDSS. A command or an option that is not named here is skipped."""

COMMANDS = frozenset(
    [
        "enable",
        "disable",
        "open",
        "close",
        "calcvoltagebases",
        "setkvbase",
        "makebuslist",
        "reprocessbuses",
        "buildy",
        "init",
        "allocateloads",
        "setloadandgenkv",
        "makeposseq",
        "reconductor",
        "reduce",
        "remove",
        "select",
        "?",
        "var",
        "reset",
        "_initsnap",
        "_solvenocontrol",
        "_samplecontrols",
        "_docontrolactions",
        "_solvedirect",
        "_solvepflow",
    ]
)

# These write files, but the circuit would be another one without them.
REFUSED_COMMANDS = frozenset({"rephase", "estimate", "obfuscate"})

OPTIONS = frozenset(
    [
        "type",
        "class",
        "element",
        "object",
        "terminal",
        "bus",
        "number",
        "stepsize",
        "h",
        "hour",
        "sec",
        "year",
        "time",
        "frequency",
        "tolerance",
        "maxiterations",
        "miniterations",
        "maxcontroliter",
        "algorithm",
        "controlmode",
        "loadmodel",
        "loadmult",
        "genmult",
        "%growth",
        "%normal",
        "normvminpu",
        "normvmaxpu",
        "emergvminpu",
        "emergvmaxpu",
        "allowduplicates",
        "voltagebases",
        "defaultdaily",
        "defaultyearly",
        "allocationfactors",
        "cfactors",
        "numallociterations",
        "cktmodel",
        "basefrequency",
        "defaultbasefrequency",
        "loadshapeclass",
        "earthmodel",
        "neglectloady",
        "longlinecorrection",
        "pricesignal",
        "pricecurve",
        "zonelock",
        "keeplist",
        "reduceoption",
        "keepload",
        "zmag",
    ]
)

# Snapshot, daily, yearly, duty cycle and time. Of the other modes, some write files.
MODES = frozenset({0, 1, 2, 6, 16})

# Properties that load a library or write a file, and those that read one.
UNSAFE_PROPERTIES = frozenset(["usermodel", "userdata", "shaftmodel", "shaftdata", "dynadll", "dynadata", "debugtrace"])
FILE_PROPERTIES = frozenset(["csvfile", "sngfile", "dblfile", "pqcsvfile", "file"])
_WITH_SAVING_ACTION = frozenset(["loadshape", "tshape", "priceshape", "monitor", "energymeter"])

# These classes have none of them, so their lines need no closer look.
PLAIN_CLASSES = frozenset(
    [
        "circuit",
        "linecode",
        "tcc_curve",
        "wiredata",
        "cndata",
        "tsdata",
        "linespacing",
        "linegeometry",
        "xfmrcode",
        "line",
        "vsource",
        "isource",
        "vccs",
        "load",
        "transformer",
        "capacitor",
        "reactor",
        "fault",
        "dynamicexp",
        "gendispatcher",
        "storagecontroller",
        "recloser",
        "fuse",
        "swtcontrol",
        "upfc",
        "upfccontrol",
        "espvlcontrol",
        "gicsource",
        "autotrans",
        "invcontrol",
        "expcontrol",
        "gicline",
        "gictransformer",
        "vsconverter",
        "sensor",
    ]
)


def is_safe(kind: str, key: str, value: str) -> bool:
    if key == "action" and kind in _WITH_SAVING_ACTION:
        return kind == "loadshape" and value[:1] in ("n", "N")  # normalise
    return key not in UNSAFE_PROPERTIES
