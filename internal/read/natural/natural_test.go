package natural

import (
	"cmp"
	"testing"
)

func TestCompare(t *testing.T) {
	sorted := []string{"", "-1", "01", "1", "01a", "2", "10", "a", "a2", "a2b1", "a2b02", "a10", "ab"}
	for i, a := range sorted {
		for j, b := range sorted {
			if got := Compare(a, b); got != cmp.Compare(i, j) {
				t.Errorf("Compare(%q, %q) = %d", a, b, got)
			}
		}
	}
}
