"""Rewriting the C kernels that FFCx makes, so that one call does several cells.

Each double that depends on the cell becomes one of GCC's vectors. FFCx gives every operation a
statement of its own, so the few that C has no vector form of are replaced line by line.
"""

import re

KERNEL = re.compile(
    r"void tabulate_tensor_(\w+)\(.*?\)\s*\{(.*?)\n\}\s*\n(?:bool enabled|ufcx_integral)", re.DOTALL
)
LISTED = re.compile(r"form_(integrals|integral_ids)_\w+\[\d+\] = \{(.*?)\};", re.DOTALL)
ASSIGNMENT = re.compile(r"^\s*(double |int |bool )?(\w+) = (.*);$", re.MULTILINE)
FUNCTION = re.compile(r"(\w+)\((.*)\)")

PRELUDE = """
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
typedef double wide __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));
#define WIDE(x) ((x) - (wide){0})
#define PICK(m, a, b) ((wide)(((m) & (mask)WIDE(a)) | (~(m) & (mask)WIDE(b))))
#define EACH(call, p, q) ({ wide a = WIDE(p), b = WIDE(q), r; \\
    for (int l = 0; l < LANES; ++l) r[l] = call; r; })
"""

# A batch that runs past the end repeats the last cell, and its results are dropped.
DRIVER = """
void assemble_{id}(double* restrict out, const double* restrict c, const double* restrict x,
    const int32_t* restrict geometry, const int32_t* restrict rows, const double* const* values,
    const int32_t* const* maps, const int32_t* restrict cells, int64_t count)
{{
  enum {{ NODES = {rows}, BLOCK = {block}, ENTRIES = {entries} }};
  wide few[ENTRIES < 1024 ? ENTRIES : 1], w[{width} + 1], places[3 * {nodes}];
  wide* A = ENTRIES < 1024 ? few : aligned_alloc(sizeof(wide), ENTRIES * sizeof(wide));
  for (int64_t first = 0; first < count; first += LANES) {{
    memset(A, 0, ENTRIES * sizeof(wide));
    for (int l = 0; l < LANES; ++l) {{
      int64_t cell = cells[first + l < count ? first + l : count - 1];
      GATHER(places, x, geometry, {nodes}, 3, {dim})
      {gathers}
    }}
    kernel_{id}(A, w, c, places);
    for (int l = 0; l < LANES && first + l < count; ++l) {result}
  }}
  if (A != few) free(A);
}}
"""
# By the form's rank: a vector is summed, and a matrix is left cell by cell for PETSc to sum.
RESULTS = {
    1: """for (int i = 0; i < NODES; ++i) {
        double* row = out + (int64_t)BLOCK * rows[(int64_t)cells[first + l] * NODES + i];
        for (int k = 0; k < BLOCK; ++k) row[k] += A[i * BLOCK + k][l];
      }""",
    2: "for (int i = 0; i < ENTRIES; ++i) out[(first + l) * ENTRIES + i] = A[i][l];",
}
GATHER = """
#define GATHER(to, from, map, count, block, used) for (int i = 0; i < count; ++i) { \\
    const double* node = from + (int64_t)block * map[cell * count + i]; \\
    for (int k = 0; k < used; ++k) (to)[i * block + k][l] = node[k]; }
"""

type Layout = tuple[int, int]  # nodes of a cell, and values at each


def vectorised(
    source: str, lanes: int, shape: Layout, test: Layout, rank: int, coefficients: list[Layout]
) -> str:
    """Return C code with a function `assemble_<id>` for each subdomain of a form over cells.

    `source` is FFCx's code for a form of that `rank`, and `lanes` cells are done at once. `shape`,
    `test` and `coefficients` are the layouts of the geometry, the test space and each coefficient.
    """
    bodies, listed = dict(KERNEL.findall(source)), dict(LISTED.findall(source))
    names, ids = (re.findall(r"-?\w+", listed[key]) for key in ("integrals", "integral_ids"))
    gathers, width = [], 0
    for index, (count, block) in enumerate(coefficients):
        gathers.append(
            f"GATHER(w + {width}, values[{index}], maps[{index}], {count}, {block}, {block})"
        )
        width += count * block
    sizes = {"nodes": shape[0], "dim": shape[1], "rows": test[0], "block": test[1], "width": width}
    sizes |= {"entries": (test[0] * test[1]) ** rank}
    parts = [f"#define LANES {lanes}", PRELUDE, GATHER]
    for name, number in zip(names, ids, strict=True):
        body = ASSIGNMENT.sub(_statement, bodies[name])
        parts += [
            f"static void kernel_{number}(wide* restrict A, const wide* restrict w,",
            "    const double* restrict c, const wide* restrict coordinate_dofs) {",
            re.sub(r"^(\s*)double ", r"\1wide ", body, flags=re.MULTILINE),
            "}",
            DRIVER.format(
                id=number, gathers="\n      ".join(gathers), result=RESULTS[rank], **sizes
            ),
        ]
    return "\n".join(parts)


def _statement(match: re.Match[str]) -> str:
    """Rewrite one C assignment for vectors. An `int`, as in the slope of abs, becomes real."""
    kind, name, value = match.groups()
    if kind == "bool ":
        if compared := re.fullmatch(r"(.+?) ([<>]=?|[=!]=) (.+)", value):
            return "mask {} = WIDE({}) {} WIDE({});".format(name, *compared.groups())
        return f"mask {name} = {value.replace('&&', '&').replace('||', '|').replace('!', '~')};"
    if chosen := re.fullmatch(r"(\w+) \? (.+) : (.+)", value):
        value = "PICK({}, {}, {})".format(*chosen.groups())
    elif call := FUNCTION.fullmatch(value):
        value = _call(call[1], call[2].split(", "))
    return f"{'wide ' if kind else ''}{name} = WIDE({value});"


def _call(function: str, arguments: list[str]) -> str:
    """Write a call of a C function lane by lane, or a small whole power as a product."""
    if function == "pow" and re.fullmatch(r"[2-8](\.0)?", arguments[1]):
        return " * ".join([f"({arguments[0]})"] * int(arguments[1][0]))
    lanes = ", ".join(["a[l]", "b[l]"][: len(arguments)])
    return f"EACH({function}({lanes}), {arguments[0]}, {arguments[-1]})"
