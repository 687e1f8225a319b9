// A permutation model may price a move without making it, if no move changes its violation. It then has:
//   annotate(team, genes, notes)  all lanes: fill up to n Costs that `delta` needs, ending synchronised
//   delta(genes, notes, move)     one lane: the change in cost

template <class M, class = void>
constexpr bool has_deltas = false;

template <class M>
constexpr bool has_deltas<M, decltype(void(&M::delta))> = true;

// A model without constraints may instead bring its own moves, priced from a ledger of ints that each chain keeps.
// All lanes call these, and each ends synchronised:
//   open(team, genes, ledger)            fill the ledger
//   propose(team, ledger, cost, random)  a move, with its change in cost as `delta`
//   apply(team, genes, ledger, move)

template <class M, class = void>
constexpr bool has_ledger = false;

template <class M>
constexpr bool has_ledger<M, decltype(void(&M::propose))> = true;
