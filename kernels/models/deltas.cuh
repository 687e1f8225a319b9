// A permutation model may price a move without making it, if no move changes its violation. It then has:
//   annotate(team, genes, notes)  all lanes: fill up to n Costs that `delta` needs, ending synchronised
//   delta(genes, notes, move)     one lane: the change in cost

template <class M, class = void>
constexpr bool has_deltas = false;

template <class M>
constexpr bool has_deltas<M, decltype(void(&M::delta))> = true;
