package decision

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"math/big"
	"slices"

	"github.com/gpucal/gpucal/coverage"
)

// MostInliers is the most scores that a calibrator keeps.
const MostInliers = 1_000_000

// Inliers are the scores of the calibration rows, in rising order. In JSON they are little-endian
// float32 in base64.
type Inliers []float32

// MarshalJSON implements json.Marshaler.
func (s Inliers) MarshalJSON() ([]byte, error) {
	data, err := binary.Append(nil, binary.LittleEndian, []float32(s))
	if err != nil {
		return nil, err
	}
	return json.Marshal(data)
}

// UnmarshalJSON implements json.Unmarshaler.
func (s *Inliers) UnmarshalJSON(text []byte) error {
	var data []byte
	if err := json.Unmarshal(text, &data); err != nil {
		return err
	}
	values := make([]float32, len(data)/4)
	_, err := binary.Decode(data, binary.LittleEndian, values)
	if err != nil || len(data)%4 != 0 || !slices.IsSorted(values) || len(values) > 0 && values[0] != values[0] {
		return errors.New("its inliers are not scores in rising order")
	}
	*s = values
	return nil
}

// Rank returns 1 plus the number of inliers whose scores are at least score.
func (s Inliers) Rank(score float32) int {
	below, _ := slices.BinarySearch(s, score)
	return 1 + len(s) - below
}

// PValue returns the conformal p-value of a rank.
func (s Inliers) PValue(rank int) float64 { return float64(rank) / float64(len(s)+1) }

// Ranks counts the rows of each rank, up to the largest that is of interest.
type Ranks struct {
	// Rows counts all of them.
	Rows   int64
	counts []int64
}

// NewRanks returns counters for the ranks up to most.
func NewRanks(most int) *Ranks { return &Ranks{counts: make([]int64, most+1)} }

// Add counts a row.
func (r *Ranks) Add(rank int) {
	if r.Rows++; rank < len(r.counts) {
		r.counts[rank]++
	}
}

// UpTo returns the number of rows whose rank is at most the given one.
func (r *Ranks) UpTo(rank int) (rows int64) {
	for _, n := range r.counts[:min(rank+1, len(r.counts))] {
		rows += n
	}
	return rows
}

// Cutoff is the Benjamini–Hochberg procedure for rows that were ranked among n inliers. It returns
// the largest rank r of a row with r·Rows ≤ α(n+1)·UpTo(r), or 0. The counters must reach
// MostRank(n, alpha).
func (r *Ranks) Cutoff(n int, alpha coverage.Alpha) int {
	budget := budgetOf(n, alpha)
	roughly, _ := budget.Float64()
	rows := r.UpTo(len(r.counts))
	for rank := len(r.counts) - 1; rank > 0; rank, rows = rank-1, rows-r.counts[rank] {
		if r.counts[rank] == 0 || float64(rank)*float64(r.Rows) > roughly*float64(rows)*(1+1e-9) {
			continue
		}
		needed := big.NewRat(r.Rows, rows)
		if needed.Mul(needed, big.NewRat(int64(rank), 1)).Cmp(budget) <= 0 {
			return rank
		}
	}
	return 0
}

// budgetOf returns α(n+1).
func budgetOf(n int, alpha coverage.Alpha) *big.Rat {
	budget, _ := new(big.Rat).SetString(alpha.String())
	return budget.Mul(budget, big.NewRat(int64(n)+1, 1))
}

// MostRank returns the largest rank among n inliers whose p-value is at most alpha.
func MostRank(n int, alpha coverage.Alpha) int {
	budget := budgetOf(n, alpha)
	return int(new(big.Int).Quo(budget.Num(), budget.Denom()).Int64())
}

// LeastFlagged returns the fewest of so many rows that n inliers can flag, if they flag any.
func LeastFlagged(rows int64, n int, alpha coverage.Alpha) int64 {
	return ceil(new(big.Rat).Quo(big.NewRat(rows, 1), budgetOf(n, alpha)))
}

// InliersToFlag returns the fewest inliers that flag some of so many rows, if those score above
// them all.
func InliersToFlag(some, rows int64, alpha coverage.Alpha) int64 {
	return ceil(new(big.Rat).Quo(big.NewRat(rows, some), budgetOf(0, alpha))) - 1
}

// ceil rounds up a number that is not negative, to at most math.MaxInt64.
func ceil(x *big.Rat) int64 {
	n := new(big.Int).Add(x.Num(), x.Denom())
	if n.Quo(n.Sub(n, big.NewInt(1)), x.Denom()); !n.IsInt64() {
		return math.MaxInt64
	}
	return n.Int64()
}
