// A model that only the host can evaluate. Kernels are never launched fused with it.
RECORD Model {
    Space space;

    template <class T, class Genes>
    DEVICE Score evaluate(T, Genes) const {
        return Score::worst();
    }
};
