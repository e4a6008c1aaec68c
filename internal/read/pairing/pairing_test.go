package pairing

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestPair(t *testing.T) {
	for _, c := range []struct {
		folds, given string
		order        []int
		how, warning string
	}{
		{"1 2 10", "fold1.npy fold10.npy fold2.npy", []int{0, 2, 1}, "by name", ""},
		{"1 2 10", "mu_10 mu_02 mu_01", []int{2, 1, 0}, "by name", ""},
		{"0 1", "run1/1/x.npy run1/0/x.npy", []int{1, 0}, "by name", ""},
		{"1 2", "2.npy 1.npy", []int{1, 0}, "by name", ""},
		{"1 2", "f2_0.91_ep1.npy f1_0.87_ep1.npy", []int{1, 0}, "by name", ""},
		{"1 2", "epoch1_fold2.npy epoch2_fold1.npy", []int{1, 0}, "by name", ""},
		{"Fold1 Fold2", "out/fold_2.npy out/fold_1.npy", []int{1, 0}, "by name", ""},
		{"east north north-east", "north_east.npy north.npy east.npy", []int{2, 1, 0}, "by name", ""},
		{"1 2", "a1_b2 a2_b1", []int{0, 1}, "order given", "more than one way"},
		{"a b", "second.npy first.npy", []int{0, 1}, "order given", ""},
		{"0 1 2", "m1 m2 m3", []int{0, 1, 2}, "order given", ""},
		{"0 1 9", "m1 m10 m2", []int{0, 1, 2}, "order given", "shell's order"},
		{"1 01", "m1 m01", []int{0, 1}, "order given", ""},
	} {
		r := Pair(strings.Fields(c.folds), strings.Fields(c.given))
		warned := strings.Contains(r.Warning, c.warning) && (r.Warning == "") == (c.warning == "")
		if !slices.Equal(r.Order, c.order) || !strings.Contains(r.Note, c.how) || !warned {
			t.Errorf("folds %s, given %s: got %+v", c.folds, c.given, r)
		}
	}
}

func TestTheNoteShowsThePairsAndIsBounded(t *testing.T) {
	var folds, given []string
	for i := range 5000 {
		folds, given = append(folds, fmt.Sprint(i)), append(given, fmt.Sprint("mu_", 4999-i))
	}
	note := Pair(folds, given).Note
	if !strings.Contains(note, `"0" with mu_0, "1" with mu_1,`) || !strings.HasSuffix(note, "4968 more") {
		t.Error(note)
	}
}
