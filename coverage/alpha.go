package coverage

import (
	"cmp"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// Alpha is a miscoverage level, strictly between 0 and 1, held as an exact
// decimal. Equal levels compare equal with ==. The zero Alpha is not a level:
// make one with [ParseAlpha] or [NewAlpha].
type Alpha struct{ decimal string }

// maxDigits bounds the decimal places, and so the cost of exact arithmetic.
const maxDigits = 400

var decimalSyntax = regexp.MustCompile(`^\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$`)

// ParseAlpha reads a decimal such as "0.1" or "5e-2", exactly as typed.
func ParseAlpha(text string) (Alpha, error) {
	text = strings.TrimSpace(text)
	if len(text) <= maxDigits && decimalSyntax.MatchString(text) {
		if r, ok := new(big.Rat).SetString(text); ok && r.Sign() > 0 && r.Cmp(big.NewRat(1, 1)) < 0 {
			if digits, _ := r.FloatPrec(); digits <= maxDigits {
				return Alpha{r.FloatString(digits)}, nil
			}
		}
	}
	return Alpha{}, fmt.Errorf("alpha %q is not a number strictly between 0 and 1; for 90%% coverage, use 0.1", text)
}

// NewAlpha returns the level of the shortest decimal that gives alpha, so 0.18
// means 18/100 and not the nearest binary fraction.
func NewAlpha(alpha float64) (Alpha, error) {
	return ParseAlpha(strconv.FormatFloat(alpha, 'g', -1, 64))
}

// String returns the decimal, without an exponent.
func (a Alpha) String() string { return a.decimal }

// Float64 returns the nearest float64.
func (a Alpha) Float64() float64 {
	f, _ := a.rat().Float64()
	return f
}

// MarshalJSON writes the level as a number, with all its digits.
func (a Alpha) MarshalJSON() ([]byte, error) { return []byte(cmp.Or(a.decimal, "0")), nil }

// UnmarshalJSON reads a number as [ParseAlpha] does. An error leaves a as it was.
func (a *Alpha) UnmarshalJSON(data []byte) error {
	if a == nil {
		return errors.New("the Alpha to read into is nil")
	}
	parsed, err := ParseAlpha(string(data))
	if err == nil {
		*a = parsed
	}
	return err
}

func (a Alpha) rat() *big.Rat {
	r := new(big.Rat)
	if a.decimal != "" {
		r.SetString(a.decimal)
	}
	return r
}
