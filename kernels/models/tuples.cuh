// The tuples that a covering array must hold. The genes are its cells, row by row.
// The host defines STRENGTH, SYMBOLS (the most that a column has) and PER_SET, which is SYMBOLS^STRENGTH.
// Tuple s * PER_SET + x lies in column set s, and its symbols are the digits of x.
#include "core/math.cuh"

RECORD Tuples {
    int rows;
    int columns;
    int sets;
    int needed;              // how many tuples there are, without those that use a symbol which its column lacks
    const int* symbols;      // by column
    const int* column_sets;  // STRENGTH to a set

    DEVICE int column(int set, int j) const { return column_sets[set * STRENGTH + j]; }

    // The x of the tuple that `cell(column)` spells in a set.
    template <class Cell>
    DEVICE int spell(int set, Cell cell) const {
        int x = 0;
        UNROLL for (int j = STRENGTH - 1; j >= 0; --j)
            x = x * SYMBOLS + cell(column(set, j));
        return x;
    }

    template <class Genes>
    DEVICE int symbol(Genes genes, int r, int c) const {
        return min_of(int(genes[r * columns + c]), symbols[c] - 1);
    }

    // A full count.
    template <class T, class Genes>
    DEVICE int missing(T team, Genes genes) const {
        int covered = 0;
        for (int set = team.rank; set < sets; set += team.size) {
            u32 seen[(PER_SET + 31) / 32] = {};
            for (int r = 0; r < rows; ++r) {
                const int x = spell(set, [&](int c) { return symbol(genes, r, c); });
                seen[x / 32] |= 1u << x % 32;
            }
            for (u32 word : seen) covered += count_bits(word);
        }
        return needed - team.sum(covered);
    }
};
