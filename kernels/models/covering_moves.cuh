// A covering array for annealing, with the start and the two neighbourhoods of Avila-George, Torres-Jimenez and
// Hernández (2012). A team shares each array, and prices moves from a ledger (models/deltas.cuh).
using Cost = i64;
using Gene = double;
using Crew = Team;
#include "core/random.cuh"
#include "core/score.cuh"
#include "models/tuples.cuh"

RECORD Arrays {
    int n;
    int candidate_rows;
    Tuples tuples;

    // Each row is the one of a few random candidates that is farthest, by Hamming distance, from those before it.
    DEVICE void sample(Team team, double* genes, Random random) const {
        const int k = tuples.columns;
        int* uses = team.take<int>(k * SYMBOLS);
        fill(team, uses, 0, k * SYMBOLS);
        for (int r = 0; r < tuples.rows; ++r) {
            const Random stream = random.fork(r);
            const auto draw = [&](int candidate, int c) {
                return stream.skip(candidate * k + c).below(tuples.symbols[c]);
            };
            const Ranked<int> best = least(team, candidate_rows, [&](int candidate) {
                int agreements = 0;
                for (int c = 0; c < k; ++c) agreements += uses[c * SYMBOLS + draw(candidate, c)];
                return agreements;
            });
            for (int c = team.rank; c < k; c += team.size) {
                const int symbol = draw(best.index, c);
                genes[r * k + c] = symbol + 0.5, ++uses[c * SYMBOLS + symbol];
            }
            team.sync();
        }
    }
};

// What a move loses is a count of bits in `sole`, and what it gains is found among the few bits of `missing`.
struct Ledger {
    int rows;
    int* cells;    // column by column
    u32* holders;  // for each tuple: how many rows hold it, and above the low 16 bits the sum of their numbers
    u32* sole;     // a bit for each set and row, 32 sets to a word: no other row holds this row's tuple
    u32* missing;  // a bit for each tuple

    DEVICE Ledger(const Tuples& tuples, int* numbers)
        : rows(tuples.rows),
          cells(numbers),
          holders(reinterpret_cast<u32*>(cells + rows * tuples.columns)),
          sole(holders + tuples.sets * PER_SET),
          missing(sole + (tuples.sets + 31) / 32 * rows) {}

    DEVICE int& cell(int r, int c) const { return cells[c * rows + r]; }

    // Row r takes up a tuple (sign 1) or gives it up (sign -1). Only one lane may work on each set.
    DEVICE void enter(int set, int x, int r, int sign) const {
        const int tuple = set * PER_SET + x;
        const u32 before = holders[tuple], after = before + sign * (u32(r) << 16 | 1);
        const u32 others = sign > 0 ? before : after, count = others & 0xFFFF;
        holders[tuple] = after;
        if (count > 1) return;
        add(sole[set / 32 * rows + (count ? others >> 16 : r)], u32(count ? -sign : sign) << set % 32);
        if (count == 0) add(missing[tuple / 32], u32(-sign) << tuple % 32);
    }

  private:
    static DEVICE void add(u32& word, u32 amount) {
        if constexpr (Team::size > 1) atomic_add(reinterpret_cast<int*>(&word), int(amount));
        else word += amount;
    }
};

struct Tuple {
    int columns[STRENGTH];
    int symbols[STRENGTH];
};

// Write a tuple into a row.
struct Rewrite {
    Tuple tuple;
    int r;
    Cost delta;
};

RECORD Model {
    Arrays space;
    i64 ledger_size;
    double repair;  // the share of moves that write a missing tuple
    int sets_per_column;
    const int* sets_of;   // those that each column is in
    const u32* set_bits;  // the same, as bits
    const u32* all_bits;  // of the tuples that are needed

    static constexpr int TIE_BITS = 8;  // a price carries this many random bits, to break ties

    DEVICE int set_words() const { return (space.tuples.sets + 31) / 32; }
    DEVICE int tuple_words() const { return (space.tuples.sets * PER_SET + 31) / 32; }

    DEVICE Score evaluate(Team team, const double* genes) const { return {space.tuples.missing(team, genes), 0}; }

    DEVICE void open(Team team, const double* genes, int* numbers) const {
        const Tuples& tuples = space.tuples;
        const Ledger ledger(tuples, numbers);
        for (int i = team.rank; i < space.n; i += team.size)
            ledger.cells[i] = tuples.symbol(genes, i % tuples.rows, i / tuples.rows);
        fill(team, ledger.holders, 0, int(ledger.missing - ledger.holders));
        copy(team, ledger.missing, all_bits, tuple_words());
        for (int set = team.rank; set < tuples.sets; set += team.size)
            for (int r = 0; r < tuples.rows; ++r)
                ledger.enter(set, tuples.spell(set, [&](int c) { return ledger.cell(r, c); }), r, 1);
        team.sync();
    }

    DEVICE Rewrite propose(Team team, int* numbers, Cost cost, Random random) const {
        const Ledger ledger(space.tuples, numbers);
        if (random.uniform() < repair && cost > 0)
            return write_missing(team, ledger, random.below(int(cost)), random.skip(1));
        return change_cell(team, ledger, random);
    }

    DEVICE void apply(Team team, double* genes, int* numbers, const Rewrite& move) const {
        const Tuples& tuples = space.tuples;
        const Ledger ledger(tuples, numbers);
        UNROLL for (int j = 0; j < STRENGTH; ++j) {
            const int r = move.r, changed = move.tuple.columns[j], symbol = move.tuple.symbols[j];
            const int step = symbol - ledger.cell(r, changed);
            if (step == 0) continue;
            for (int m = team.rank; m < sets_per_column; m += team.size) {
                const int set = row(sets_of, changed, sets_per_column)[m];
                const int x = tuples.spell(set, [&](int c) { return ledger.cell(r, c); });
                ledger.enter(set, x, r, -1);
                ledger.enter(set, x + step * tuples.spell(set, [&](int c) { return c == changed; }), r, 1);
            }
            team.sync();
            if (team.rank == 0) ledger.cell(r, changed) = symbol, genes[r * tuples.columns + changed] = symbol + 0.5;
            team.sync();
        }
    }

  private:
    DEVICE Tuple tuple_at(int index) const {
        Tuple tuple;
        UNROLL for (int j = 0, x = index % PER_SET; j < STRENGTH; ++j, x /= SYMBOLS)
            tuple.columns[j] = space.tuples.column(index / PER_SET, j), tuple.symbols[j] = x % SYMBOLS;
        return tuple;
    }

    // The best other symbol for a random cell.
    DEVICE Rewrite change_cell(Team team, const Ledger& ledger, Random random) const {
        const Tuples& tuples = space.tuples;
        const int r = random.below(tuples.rows), changed = random.below(tuples.columns), old = ledger.cell(r, changed);
        int loss = 0, gains[SYMBOLS] = {};
        for (int m = team.rank; m < sets_per_column; m += team.size) {
            const int set = row(sets_of, changed, sets_per_column)[m];
            const int stride = tuples.spell(set, [&](int c) { return c == changed; });
            const int x = tuples.spell(set, [&](int c) { return ledger.cell(r, c); });
            const u32* holders = ledger.holders + set * PER_SET + x;
            loss += (*holders & 0xFFFF) == 1;
            UNROLL for (int symbol = 0; symbol < SYMBOLS; ++symbol)
                gains[symbol] += holders[(symbol - old) * stride] == 0;
        }
        Ranked<int> best{-1, 0};
        UNROLL for (int symbol = 0; symbol < SYMBOLS; ++symbol) {
            const int gain = team.sum(gains[symbol]) << TIE_BITS | random.below(1 << TIE_BITS);
            if (symbol != old && symbol < tuples.symbols[changed] && gain > best.value) best = {gain, symbol};
        }
        Rewrite move{{}, r, team.sum(loss) - (best.value >> TIE_BITS)};
        UNROLL for (int j = 0; j < STRENGTH; ++j)
            move.tuple.columns[j] = changed, move.tuple.symbols[j] = best.index;
        return move;
    }

    // The best row for the `which`-th missing tuple. Each lane prices its own rows.
    DEVICE Rewrite write_missing(Team team, const Ledger& ledger, int which, Random random) const {
        const int rows = ledger.rows;
        int found = 0;
        const auto in_word = [&](int w) { return count_bits(ledger.missing[w]); };
        running_sum<int>(team, tuple_words(), in_word, [&](int w, int sum) {
            u32 bits = ledger.missing[w];
            int skipped = which - sum + count_bits(bits);
            if (skipped < 0 || sum <= which) return;
            while (skipped--) bits &= bits - 1;
            found = 32 * w + lowest_bit(bits);
        });
        const Tuple written = tuple_at(team.max(found));

        int* prices = team.take<int>(rows);
        INDEPENDENT
        for (int r = team.rank; r < rows; r += team.size) prices[r] = random.skip(r).bits() >> (32 - TIE_BITS);
        for (int w = 0; w < set_words(); ++w) {
            INDEPENDENT
            for (int r = team.rank; r < rows; r += team.size) {
                u32 touched = 0;
                UNROLL for (int j = 0; j < STRENGTH; ++j)
                    touched |= -u32(ledger.cell(r, written.columns[j]) != written.symbols[j]) &
                               set_bits[written.columns[j] * set_words() + w];
                prices[r] += count_bits(touched & ledger.sole[w * rows + r]) << TIE_BITS;
            }
        }
        for (int base = 0; base < tuple_words(); base += team.size) {
            const u32 word = base + team.rank < tuple_words() ? ledger.missing[base + team.rank] : 0;
            for (u32 lanes = team.ballot(word != 0); lanes; lanes &= lanes - 1)
                for (u32 bits = team.broadcast(word, lowest_bit(lanes)); bits; bits &= bits - 1)
                    credit(team, ledger, written, tuple_at(32 * (base + lowest_bit(lanes)) + lowest_bit(bits)), prices);
        }
        team.sync();
        const Ranked<int> best = least(team, rows, [&](int r) { return prices[r]; });
        return {written, best.index, best.value >> TIE_BITS};
    }

    // Lower the price of each row that would hold `missing` once `written` is written into it.
    static DEVICE void credit(Team team, const Ledger& ledger, const Tuple& written, const Tuple& missing,
                              int* prices) {
        bool shared[STRENGTH] = {}, overlaps = false, clashes = false;
        UNROLL for (int j = 0; j < STRENGTH; ++j) {
            UNROLL for (int i = 0; i < STRENGTH; ++i) {
                const bool same = missing.columns[j] == written.columns[i];
                shared[j] |= same, overlaps |= same, clashes |= same & (missing.symbols[j] != written.symbols[i]);
            }
        }
        if (clashes || !overlaps) return;
        INDEPENDENT
        for (int r = team.rank; r < ledger.rows; r += team.size) {
            int holds = 1;
            UNROLL for (int j = 0; j < STRENGTH; ++j)
                holds &= shared[j] | (ledger.cell(r, missing.columns[j]) == missing.symbols[j]);
            prices[r] -= holds << TIE_BITS;
        }
    }
};
