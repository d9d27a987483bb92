APART void add_scaled(double *restrict to, const double *restrict from, double factor, long count) {
  for (long i = 0; i < count; i++) to[i] += factor * from[i];
}

/* As `respond` in _sensitivity.py. `space` has room for the rows of two steps, and then holds the given rows.
   Most hidden states depend on the last few patterns alone, so each row knows the `first` that is not zero. */
void lgp_respond(long batch, long steps, long size, long n_given, long n_entries, long width, long n_kicks,
                 long start_width, long first_out, long n_out, const long *rows, const long *columns,
                 const double *values, const double *kicks, const double *start, const char *picked,
                 double *space, double *result) {
  long first[2 * size + n_given];
  for (long row = 2 * size; row < 2 * size + n_given; row++)
    for (first[row] = 0; first[row] < width && space[row * width + first[row]] == 0.0;) first[row]++;
  for (long path = 0; path < batch; path++) {
    for (long row = 0; row < size; row++, start += start_width) {
      first[row] = width - start_width;
      memcpy(space + row * width + first[row], start, start_width * sizeof(double));
    }
    for (long k = 0; k < steps; k++, values += n_entries, kicks += n_kicks * width) {
      const long before = k & 1 ? size : 0, now = size - before;
      for (long row = 0; row < size; row++) first[now + row] = row < n_kicks ? 0 : width;
      memcpy(space + now * width, kicks, n_kicks * width * sizeof(double));
      for (long entry = 0; entry < n_entries; entry++) {
        const long column = columns[entry], to = now + rows[entry];
        const long from = column < size ? before + column : column < 2 * size ? now + column - size : column;
        const long begin = first[from];
        if (begin == width || values[entry] == 0.0) continue;
        if (begin < first[to]) {
          memset(space + to * width + begin, 0, (first[to] - begin) * sizeof(double));
          first[to] = begin;
        }
        add_scaled(space + to * width + begin, space + from * width + begin, values[entry], width - begin);
      }
      for (long row = now + first_out; picked[k] && row < now + first_out + n_out; row++, result += width) {
        memset(result, 0, first[row] * sizeof(double));
        memcpy(result + first[row], space + row * width + first[row], (width - first[row]) * sizeof(double));
      }
    }
  }
}
