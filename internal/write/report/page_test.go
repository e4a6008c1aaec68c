package report

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func render(t *testing.T, p *Page) string {
	t.Helper()
	var out strings.Builder
	if err := p.Write(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestTheBannerIsTheFirstOfTheWorstFindings(t *testing.T) {
	html := render(t, &Page{Findings: []Finding{
		{Level: Fine, Title: "a"}, {Level: Broken, Title: "b"},
		{Level: Caution, Title: "c"}, {Level: Broken, Title: "d"},
	}})
	if !strings.Contains(html, "banner broken\">\n<h2>b</h2>") || strings.Count(html, "finding banner") != 1 {
		t.Error(html)
	}
}

func TestTextStaysText(t *testing.T) {
	const s = `"><script>&`
	facts := []Fact{{s, s}}
	html := render(t, &Page{
		Title: s, Subtitle: s, Facts: facts, About: facts, Terms: facts,
		Findings: []Finding{{Title: s, Text: s, Next: []Step{{s, s}}}},
		Sections: []Section{
			{Title: s, Text: s, Code: s, Table: &Table{Caption: s, Head: []string{s}, Rows: [][]string{{s}}}},
			{Figure: Ranges(s, Axis{Name: s}, []Range{{Name: s, At: 1, High: 2}})},
		},
	})
	if strings.Contains(html, "<script") || strings.Count(html, "&lt;script&gt;") < 20 {
		t.Error(html)
	}
}

func TestFiguresOfDegenerateDataAreFinite(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for i, f := range []*Figure{
		Curve("", Axis{}, Axis{}, nil),
		Curve("", Axis{}, Axis{Percent: true}, []Point{{1, 0}}).MarkPoint(Point{1, 0}).MarkY(0.05),
		Curve("", Axis{}, Axis{}, []Point{{0, nan}, {inf, 1}, {1, 1}, {2, 3}}).MarkPoint(Point{nan, 0}).MarkX(inf),
		Ranges("", Axis{}, []Range{{At: 1, Low: 1, High: 1}, {At: inf, High: inf}}).MarkX(1),
	} {
		svg, err := f.SVG()
		if err != nil || strings.Contains(string(svg), "NaN") || strings.Contains(string(svg), "Inf") {
			t.Errorf("figure %d: %v %s", i, err, svg)
		}
	}
}

func TestLabelsOfTicksDoNotTouch(t *testing.T) {
	label := regexp.MustCompile(`<text x="([0-9.]+)"[^>]*>([^<]*[0-9][^<]*)</text>`)
	for _, r := range []Range{
		{Low: 0.89990, High: 0.89996}, {Low: -3e6, High: 3e6}, {Low: 1e-9, High: 7e-9}, {Low: 1e15, High: 1.00006e15},
	} {
		r.Name, r.At = strings.Repeat("W", 18), r.Low
		f := Ranges("", Axis{}, []Range{r})
		svg, _ := f.SVG()
		found := label.FindAllStringSubmatch(string(svg), -1)
		end, last := math.Inf(-1), ""
		for _, match := range found {
			x, _ := strconv.ParseFloat(match[1], 64)
			if x < end+3 || match[2] == last {
				t.Errorf("%+v: %s touches or repeats %s", r, match[2], last)
			}
			end, last = x+float64(f.plot.X.Tick.Label.Width(match[2])), match[2]
		}
		if len(found) < 2 {
			t.Errorf("%+v has %d labels", r, len(found))
		}
	}
}
