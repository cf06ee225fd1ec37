"""An emulated ARTP bus whose registers a test sets, to see what becomes of the values."""
from support.gateway import eventually

AT = "box: 0, slot: 1, subslot: 0"


def bus(name, parameters, registers=None):
    """`parameters` is YAML, in which @N stands for the address of register N, read every 20 ms."""
    lines = "".join(f"      {line}\n" for line in parameters.strip("\n").splitlines())
    for number in range(9, -1, -1):
        lines = lines.replace(f"@{number}", f"at: {{{AT}, register: {number}}}, every: 20ms")
    played = ", ".join(f"{{register: {n}, {(registers or {}).get(n, 'value: 0')}}}"
                       for n in range(10))
    return f"""  {name}:
    protocol: artp
    role: controller
    adapter: {{type: emulated, baud: 1000000}}
    terminals: [{{{AT}, registers: [{played}]}}]
    parameters:
{lines}"""


def rack(parameters, registers=None):
    return "version: 1\nbuses:\n" + bus("rig", parameters, registers)


def write(gateway, register, value, bus="rig"):
    gateway.cli("send", bus, "write", "box=0", "slot=1", "subslot=0", f"register={register}",
                f"values={value}")


def sample_with(gateway, name, **wanted):
    """Waits until the parameter's latest sample has these members."""
    def matching():
        sample = gateway.value(name)
        return wanted.items() <= sample.items() and sample
    return eventually(matching)
