package scores

import "math"

// Mode says how to choose u, the number in [0, 1] that randomizes a row's scores.
type Mode uint8

// The modes. The CUDA kernels use the same numbers.
const (
	Randomized Mode = iota // uniform
	Inclusive              // 1
	Exclusive              // 0
)

// ModeNames holds the name of each Mode.
var ModeNames = []string{Randomized: "randomized", Inclusive: "inclusive", Exclusive: "exclusive"}

func (m Mode) String() string { return ModeNames[m] }

// Rule is all that decides the score of a class in a row.
type Rule struct {
	Weigher
	Score  Score
	Mode   Mode
	Lambda float64 // for RAPS and SAPS; not negative
	KReg   int     // for RAPS
	Key    Key
}

// Stats are the sufficient statistics of one class in one row.
type Stats struct {
	Rank      int    // 1 for the most probable class
	MassAbove uint64 // the weight of the classes ranked above it
	Weight    uint64 // its own weight
	Top       uint64 // the weight of rank 1
	Second    uint64 // the weight of rank 2; only Margin at rank 1 reads it
	Total     uint64 // W
}

// IsMask reports whether a value masks its class. Only a logit of −inf does: a probability
// of 0 may be a small one that was rounded.
func IsMask(value float32) bool { return value < -math.MaxFloat32 }

// Masked returns the score of a masked class, under every rule. Only a threshold of +inf admits it.
func Masked() float64 { return math.Inf(1) }

// U returns a row's u. row is the number that seeds its randomization: its global index or its
// fingerprint.
func (r *Rule) U(row int64) Uniform {
	switch r.Mode {
	case Inclusive:
		return 1 << 53
	case Exclusive:
		return 0
	default:
		return r.Key.Uniform(row)
	}
}

// Value returns the score of a class that is not masked. Along a row's ranking it never decreases.
// The float64 conversions of products stop Go from fusing them into the sums.
func (r *Rule) Value(s *Stats, u Uniform) float64 {
	total := float64(int64(s.Total))
	switch r.Score {
	case LAC:
		return float64(int64(s.Total-s.Weight)) / total
	case RAPS:
		return float64(int64(s.MassAbove+u.Share(s.Weight)))/total + float64(r.Lambda*float64(max(0, s.Rank-r.KReg)))
	case SAPS:
		if s.Rank == 1 {
			return float64(int64(u.Share(s.Top))) / total
		}
		return float64(int64(s.Top))/total + float64(r.Lambda*(float64(s.Rank-2)+u.Float()))
	case TopK:
		return float64(s.Rank-1) + u.Float()
	case Margin:
		if s.Rank == 1 {
			return float64(int64(s.Second-s.Weight)) / total
		}
		return float64(int64(s.Top-s.Weight)) / total
	default:
		return float64(int64(s.MassAbove+u.Share(s.Weight))) / total
	}
}

// Values sets the Value of each class in a run of a ranking, whose first has the statistics s.
// weights are those of all the row's classes, before the floor.
func (r *Rule) Values(dst []float64, run []int32, weights []float32, s Stats, u Uniform) {
	if r.Score == APS { // The default is worth a loop with no call in it.
		above, total := s.MassAbove, float64(int64(s.Total))
		for j, class := range run {
			weight := uint64(int64(weights[class]))
			dst[j] = float64(int64(above+u.Share(weight))) / total
			above += weight
		}
		return
	}
	for j, class := range run {
		s.Weight = uint64(int64(weights[class]))
		dst[j] = r.Value(&s, u)
		s.Rank, s.MassAbove = s.Rank+1, s.MassAbove+s.Weight
	}
}

// LeastFrom returns a lower bound on the scores from s.Rank on, given that no
// class there weighs more than s.Weight. The rank is at least 2.
func (r *Rule) LeastFrom(s Stats, u Uniform) float64 {
	if !r.Score.ByWeight() {
		s.Weight = 0
	}
	return r.Value(&s, u)
}
