/* An incomplete factor U^T D U of a symmetric matrix in 2 x 2 blocks, which drops by size and keeps
 * U in single precision. Crout's order, with the lists of Jones and Plassmann (1995). */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

typedef double pair __attribute__((vector_size(16), aligned(8)));
typedef double block __attribute__((vector_size(32), aligned(8))); /* row by row */
typedef float single __attribute__((vector_size(16), aligned(4)));
#define WIDE(b) ((block){(b)[0], (b)[1], (b)[2], (b)[3]})
#define ACROSS(b) ((block){(b)[0], (b)[2], (b)[1], (b)[3]})
#define AHEAD 96 /* blocks */

static inline block times(block a, block b) {
  return (block){a[0], a[0], a[2], a[2]} * (block){b[0], b[1], b[0], b[1]} +
         (block){a[1], a[1], a[3], a[3]} * (block){b[2], b[3], b[2], b[3]};
}

static inline block inverse(block a) {
  return (block){a[3], -a[1], -a[2], a[0]} / (a[0] * a[3] - a[1] * a[2]);
}

static inline double square(block a) { return a[0] * a[0] + a[1] * a[1] + a[2] * a[2] + a[3] * a[3]; }

static int ascending(const void* a, const void* b) { return *(const int32_t*)a - *(const int32_t*)b; }

/* A block of row k is dropped if its square is under limits[k] limits[column]. The work arrays `row`
 * and `marks` come as zeros. `ends[rows]` is left at -1 if U needs more than `room` blocks. */
void factor(int64_t rows, const int64_t* starts, const int32_t* columns, const block* values,
            const double* limits, int64_t room, int64_t* ends, int32_t* restrict places,
            single* restrict upper, block* inverses, block* restrict row, int32_t* restrict marks,
            int32_t* restrict found, int64_t* next_entry, int32_t* waiting, int32_t* next_row) {
  /* waiting[j] heads a list of the earlier rows whose next entry is in column j. */
  for (int64_t k = 0; k < rows; ++k) waiting[k] = -1;
  ends[0] = 0, ends[rows] = -1;
#define WAIT(i, entry) if ((next_entry[i] = (entry)) < ends[i + 1]) \
    next_row[i] = waiting[places[entry]], waiting[places[entry]] = i;
  for (int32_t k = 0; k < rows; ++k) {
    int32_t count = 0, kept = 0;
    marks[k] = k + 1;
    for (int64_t e = starts[k]; e < starts[k + 1]; ++e) {
      if (columns[e] >= k) row[columns[e]] = values[e];
      if (columns[e] > k) marks[found[count++] = columns[e]] = k + 1;
    }
    for (int32_t i = waiting[k], following; i >= 0; i = following) {
      const int64_t first = next_entry[i], last = ends[i + 1];
      const block left = times(ACROSS(WIDE(upper[first])), inverse(inverses[i]));
      following = next_row[i];
      if (following >= 0) __builtin_prefetch(upper + next_entry[following]);
      for (int64_t e = first; e < last; ++e) {
        const int32_t j = places[e];
        if (marks[j] != k + 1) marks[found[count++] = j] = k + 1;
        row[j] -= times(left, WIDE(upper[e]));
      }
      WAIT(i, first + 1)
    }
    inverses[k] = inverse(row[k]);
    for (int32_t n = 0; n < count; ++n) {
      const int32_t j = found[n];
      if (square(row[j]) > limits[k] * limits[j]) found[kept++] = j;
      else row[j] = (block){0};
    }
    if (ends[k] + kept > room) return;
    qsort(found, kept, sizeof *found, ascending);
    for (int32_t n = 0; n < kept; ++n) {
      const block entry = times(inverses[k], row[found[n]]);
      upper[ends[k] + n] = (single){entry[0], entry[1], entry[2], entry[3]};
      places[ends[k] + n] = found[n], row[found[n]] = (block){0};
    }
    ends[k + 1] = ends[k] + kept;
    WAIT(k, ends[k])
  }
}

/* In place. */
void solve(int64_t rows, const int64_t* ends, const int32_t* places, const single* upper,
           const block* inverses, pair* restrict x) {
  for (int64_t k = 0; k < rows; ++k) {
    const block own = {x[k][0], x[k][0], x[k][1], x[k][1]}, pivoted = own * ACROSS(inverses[k]);
#pragma GCC unroll 4
    for (int64_t e = ends[k]; e < ends[k + 1]; ++e) {
      __builtin_prefetch(upper + e + AHEAD);
      const block terms = WIDE(upper[e]) * own;
      x[places[e]] -= (pair){terms[0], terms[1]} + (pair){terms[2], terms[3]};
    }
    x[k] = (pair){pivoted[0] + pivoted[2], pivoted[1] + pivoted[3]};
  }
#define TERM(e) WIDE(upper[e]) * (block){x[places[e]][0], x[places[e]][1], x[places[e]][0], x[places[e]][1]}
  for (int64_t k = rows - 1; k >= 0; --k) {
    block sums[4] = {0};
    int64_t e = ends[k + 1] - 1;
    for (; e >= ends[k] + 3; e -= 4) {
      __builtin_prefetch(upper + e - AHEAD);
      for (int n = 0; n < 4; ++n) sums[n] += TERM(e - n);
    }
    for (; e >= ends[k]; --e) sums[0] += TERM(e);
    const block sum = sums[1] + sums[2] + sums[3] + sums[0];
    x[k] -= (pair){sum[0] + sum[1], sum[2] + sum[3]};
  }
}
