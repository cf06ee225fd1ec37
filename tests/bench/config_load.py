"""How long `busgate check` takes for 5,000 and 50,000 parameters, from YAML and from CSV."""
from measure import TENFOLD, timed

PARAMETERS = 50_000
BUS = """version: 1
buses:
  plc:
    protocol: artp
    role: controller
    adapter: {type: emulated, baud: 100000000}
"""


def write_racks(folder, count):
    """Every tenth parameter is derived. The others are polled, calibrated and limited."""
    entries = []
    rows = ["name;box;slot;subslot;register;every;unit;polynomial;warning_low;warning_high;"
            "expression"]
    for n in range(count):
        if n % 10 == 9:
            entries.append(f"p{n}: {{expression: p{n - 1} - p{n - 2}}}")
            rows.append(f"p{n};;;;;;;;;;p{n - 1} - p{n - 2}")
        else:
            entries.append(f"p{n}: {{at: {{box: 0, slot: 1, subslot: 0, register: {n}}}, "
                           "every: 1min, unit: °C, calibration: {polynomial: [-20, 0.5]}, "
                           "limits: {warning: [-1.5, 30.5]}}")
            rows.append(f"p{n};0;1;0;{n};1min;°C;-20 0,5;-1,5;30,5;")
    (folder / "yaml.yaml").write_text(
        BUS + "    parameters:\n" + "".join(f"      {entry}\n" for entry in entries))
    (folder / "list.csv").write_text("\r\n".join(rows), encoding="cp1252")
    (folder / "csv.yaml").write_text(BUS + "    parameter_files: [list.csv]\n")


def check(bench, form, count):
    folder = bench.new_folder()
    write_racks(folder, count)
    results, walls, _processors, peaks = zip(*(timed("check", folder / f"{form}.yaml")
                                               for _ in bench.runs))
    assert {result["parameters"] for result in results} == {count}
    return walls, peaks


def tenfold(bench):
    for form in "yaml", "csv":
        tenth, whole = check(bench, form, PARAMETERS // 10), check(bench, form, PARAMETERS)
        for what, large, small in zip(("seconds", "peak MiB"), whole, tenth):
            bench.compare(f"{PARAMETERS:,} parameters from {form}, {what}", large, "a tenth", small,
                          at_most=TENFOLD)
