/* A sparse matrix with an entry for each pair of nodes, on several vectors at once.
 *
 * Given: REAL; SIZE, the unknowns of a node; FULL, whether an entry is a SIZE x SIZE block or one
 * number for all of them; and LANES and GROUPS, whose product is the number of vectors. Those lie
 * interleaved in `x`, so that each number of the matrix is read once for all of them.
 */
#include <math.h>
#include <stdint.h>

#if LANES == 1
typedef REAL group;
#else
typedef REAL group __attribute__((vector_size(sizeof(REAL) * LANES), aligned(sizeof(REAL))));
#endif
typedef struct { group of[SIZE][GROUPS]; } node;
typedef struct { int64_t rows; const int64_t* starts; const int32_t* columns; const REAL* values; } matrix;

#define WIDTH (LANES * GROUPS)
#define EACH(i, count) for (int i = 0; i < (count); ++i)
#define INLINE static inline __attribute__((always_inline))

#define TILE 32 /* nodes, which change their layout while they are in the nearest cache */
#define AHEAD 2048 /* bytes */

INLINE void add_block(node* sum, const REAL* block, const node* x) {
  EACH(j, SIZE) EACH(i, SIZE) EACH(g, GROUPS) sum->of[i][g] += block[SIZE * i + j] * x->of[j][g];
}

#if WIDTH == 1 && FULL && SIZE == 3
/* With one vector, a block's row and a node fill the lanes instead. The fourth lane has a
 * neighbour's number, and is dropped; `x` has room before and after it. */
INLINE node row_times(const matrix* a, int64_t row, const node* x) {
  typedef REAL four __attribute__((vector_size(4 * sizeof(REAL)), aligned(sizeof(REAL)), may_alias));
  four first = {0}, second = {0}, third = {0};
  for (int64_t k = a->starts[row]; k < a->starts[row + 1]; ++k) {
    const REAL *block = a->values + 9 * k, *other = (const REAL*)(x + a->columns[k]);
    __builtin_prefetch((const char*)block + AHEAD);
    first += *(const four*)block * *(const four*)other;
    second += *(const four*)(block + 3) * *(const four*)other;
    third += *(const four*)(block + 5) * *(const four*)(other - 1);
  }
  return (node){{{first[0] + first[1] + first[2]}, {second[0] + second[1] + second[2]},
                 {third[1] + third[2] + third[3]}}};
}
#elif WIDTH == 1 && !FULL && SIZE == 2
/* A node fills two lanes. Two sums, so that each addition need not wait for the last. */
INLINE node row_times(const matrix* a, int64_t row, const node* x) {
  typedef REAL two __attribute__((vector_size(2 * sizeof(REAL)), aligned(sizeof(REAL)), may_alias));
  two sums[2] = {0};
  int64_t k = a->starts[row];
  __builtin_prefetch((const char*)(a->values + k) + AHEAD);
  for (; k + 1 < a->starts[row + 1]; k += 2)
    EACH(n, 2) sums[n] += a->values[k + n] * *(const two*)(x + a->columns[k + n]);
  if (k < a->starts[row + 1]) sums[0] += a->values[k] * *(const two*)(x + a->columns[k]);
  return (node){{{sums[0][0] + sums[1][0]}, {sums[0][1] + sums[1][1]}}};
}
#else
INLINE node row_times(const matrix* a, int64_t row, const node* x) {
  node sum = {0};
  for (int64_t k = a->starts[row]; k < a->starts[row + 1]; ++k) {
    const node* other = x + a->columns[k];
    if (FULL) {
      __builtin_prefetch((const char*)(a->values + SIZE * SIZE * k) + AHEAD);
      add_block(&sum, a->values + SIZE * SIZE * k, other);
    } else
      EACH(i, SIZE) EACH(g, GROUPS) sum.of[i][g] += a->values[k] * other->of[i][g];
  }
  return sum;
}
#endif

/* From and to `count` vectors that lie `apart` from each other, each times its scale. */
INLINE void take(node* to, int64_t rows, const double* block, int64_t apart, int count,
                 const double* scales) {
  for (int64_t first = 0; first < rows; first += TILE) EACH(c, count) {
    const double* from = block + c * apart + SIZE * first;
    const int length = SIZE * (rows - first < TILE ? rows - first : TILE);
    const double scale = scales ? scales[c] : 1;
    EACH(line, SIZE * TILE / 8) __builtin_prefetch(from + SIZE * TILE + 8 * line);
    EACH(i, length) ((REAL*)(to + first))[i * WIDTH + c] = scale * from[i];
  }
}

INLINE void give(const node* from, int64_t rows, double* block, int64_t apart, int count,
                 const double* scales) {
  for (int64_t first = 0; first < rows; first += TILE) EACH(c, count) {
    double* to = block + c * apart + SIZE * first;
    const int length = SIZE * (rows - first < TILE ? rows - first : TILE);
    const double scale = scales ? scales[c] : 1;
    EACH(line, SIZE * TILE / 8) __builtin_prefetch(to + SIZE * TILE + 8 * line, 1);
    EACH(i, length) to[i] = scale * ((const REAL*)(from + first))[i * WIDTH + c];
  }
}

void interleave(int64_t rows, node* x, const double* block, int64_t apart, int64_t count,
                const double* scales) {
  take(x, rows, block, apart, count, scales);
}

void multiply(const matrix* a, const node* x, double* out, int64_t apart, int64_t count) {
  node tile[TILE];
  if (WIDTH == 1) {
    for (int64_t row = 0; row < a->rows; ++row) {
      const node sum = row_times(a, row, x);
      EACH(i, SIZE) out[SIZE * row + i] = ((const REAL*)&sum)[i];
    }
    return;
  }
  for (int64_t first = 0; first < a->rows; first += TILE) {
    const int rows = a->rows - first < TILE ? a->rows - first : TILE;
    EACH(row, rows) tile[row] = row_times(a, first + row, x);
    give(tile, rows, out + SIZE * first, apart, count, 0);
  }
}

/* The rest is Gauss-Seidel's method. `sizes` are the sums of the vectors' magnitudes. */
void measure(int64_t rows, const double* block, int64_t apart, int64_t count, double* sizes) {
  EACH(c, count) {
    double parts[8] = {0}, size = 0;
    int64_t i = 0;
    for (; i + 8 <= SIZE * rows; i += 8) EACH(k, 8) parts[k] += fabs(block[c * apart + i + k]);
    for (; i < SIZE * rows; ++i) size += fabs(block[c * apart + i]);
    EACH(k, 8) size += parts[k];
    sizes[c] = size;
  }
}

void separate(int64_t rows, const node* x, double* block, int64_t apart, int64_t count,
              const double* scales) {
  give(x, rows, block, apart, count, scales);
}

/* Rows `first` to `last` of `part` are those of -L or of -U at the `nodes`. Forwards it solves with
 * D + L, and backwards with D^-1 (D + U), in place. */
void sweep(const matrix* part, const int32_t* nodes, const REAL* inverses, node* x, int64_t first,
           int64_t last, int64_t forwards) {
  for (int64_t row = first; row < last; ++row) {
    node sum = row_times(part, row, x), found = x[nodes[row]];
    if (forwards) {
      /* The tiny term keeps a decaying tail from the subnormal numbers, which are slow. */
      EACH(i, SIZE) EACH(g, GROUPS) sum.of[i][g] += found.of[i][g] + (REAL)1e-28;
      found = (node){0};
    }
    add_block(&found, inverses + (int64_t)SIZE * SIZE * nodes[row], &sum);
    x[nodes[row]] = found;
  }
}
