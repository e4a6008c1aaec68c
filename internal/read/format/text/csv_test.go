package text

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/formattest"
)

func inUTF16(e encoding.Encoding, text string) string {
	encoded, _ := e.NewEncoder().String(text)
	return encoded
}

const (
	plain     = "a,b,y\n0.25,-1.5,cat\n0.5,2e-3,dog\n"
	named     = "a:f[0.25 0.5] b:f[-1.5 0.002] y:t[cat/dog]"
	nameless  = ":f[0.25 0.5] :f[-1.5 0.002] :t[cat/dog]"
	plainRows = "0.25,-1.5,cat\n0.5,2e-3,dog\n"
)

func respell(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }

var (
	yes = format.Options{Header: format.HeaderYes}
	no  = format.Options{Header: format.HeaderNo}
)

var csvExamples = []example{
	{name: "plain", data: plain, want: named},
	{name: "no final break", data: strings.TrimSpace(plain), want: named},
	{name: "tabs", data: respell(",", "\t"), want: named},
	{name: "bars", data: respell(",", " | "), want: named},
	{name: "blanks", data: respell(",", " \t ", "\n", " \n  "), want: named},
	{name: "spaces after commas", data: respell(",", ", "), want: named},
	{name: "no-break spaces", data: respell(",", "\u00a0,\u202f"), want: named},
	{name: "legacy no-break spaces", data: respell(",", "\xa0,"), want: named},
	{name: "semicolons", data: respell(",", ";", ".", ","), want: named},
	{name: "tabs and decimal commas", data: respell(",", "\t", ".", ","), want: named},
	{name: "quoted decimal commas", data: "a,b,y\n\"0,25\",\"-1,5\",cat\n\"0,5\",2e-3,dog\n", want: named},
	{name: "all quoted", data: `"` + strings.TrimSuffix(respell(",", `","`, "\n", "\"\n\""), `"`), want: named},
	{name: "CRLF", data: respell("\n", "\r\n"), want: named},
	{name: "CRCRLF", data: respell("\n", "\r\r\n"), want: named},
	{name: "CR", data: respell("\n", "\r"), want: named},
	{name: "mark", data: "\ufeff" + plain, want: named},
	{name: "UTF-16", data: inUTF16(utf16LE, "\ufeff"+plain), want: named},
	{name: "unmarked UTF-16LE", data: inUTF16(utf16LE, plain), want: named},
	{name: "unmarked UTF-16BE", data: inUTF16(utf16BE, plain), want: named},
	{name: "sep line", data: "sep=:\r\n" + respell(",", ":"), want: named},
	{name: "blank rows", data: "\n" + respell("\n", "\n,,\n \n\"\",\"\",\"\"\n"), want: named},
	{name: "trailing delimiters", data: respell("\n", ",\n"), want: named},
	{name: "trailing delimiters in rows", data: respell("cat", "cat,", "dog", "dog,"), want: named},
	{name: "trailing delimiter in header", data: respell("y", "y,"), want: named},
	{name: "Unicode minus", data: respell("-", "−"), want: named},
	{name: "full-width digits", data: respell("0.25", "０．２５"), want: named},
	{name: "title", data: "Model outputs\nRun 7, by me\n\n" + plain, want: named},
	{name: "padded title", data: "Report,,\nRows,2,\n,,\n" + plain, want: named},
	{name: "comments", data: "# seed: 1\n# a, b, c\n" + plain, want: named},
	{name: "two-row header", data: "Scores,,Truth\n" + plain, want: named},
	{name: "no header", data: plainRows, want: nameless},
	{name: "title and no header", data: "Outputs\n" + plainRows, want: nameless},
	{name: "title and header no", data: "Outputs\n" + plainRows, options: no, want: nameless},
	{name: "one row", data: "a,b\n0.5,1", want: "a:f[0.5] b:i[1]"},
	{name: "one row and no header", data: "0.5,1", want: ":f[0.5] :i[1]"},
	{name: "semicolons and no header", data: "0,5;0,5\n0,25;0,75\n", want: ":f[0.5 0.25] :f[0.5 0.75]"},
	{name: "savetxt", data: "# a b\n2.5e-01 3.0e+00\n5.0e-01 1.0e+00\n", want: "a:f[0.25 0.5] b:i[3 1]"},
	{name: "savetxt with commas", data: "# a,b\n0.25,3\n0.5,1\n", want: "a:f[0.25 0.5] b:i[3 1]"},
	{name: "savetxt with a title", data: "# of my model\n0.25 3\n0.5 1\n", want: ":f[0.25 0.5] :i[3 1]"},
	{
		name: "quotes", data: "\"a,1\",y\n0.5,\"x\n\"\"z\"\"\"\n1.5,5\" disk\n",
		want: "a,1:f[0.5 1.5] y:t[x\n\"z\"/5\" disk]",
	},
	{name: "duplicate headers", data: "p,p\n0.5,1.5\n", want: "p:f[0.5] p:f[1.5]"},
	{name: "types", data: "a,b,c\nTrue,3.0,nan\nfalse,4,-Infinity\n", want: "a:b[1 0] b:i[3 4] c:f[NaN -Inf]"},

	{name: "index", data: ",a\n0,0.5\n1,1.5\n", want: "*:i[0 1] a:f[0.5 1.5]"},
	{name: "index read back", data: ",Unnamed: 0,a\n0,0,0.5\n", want: "*:i[0] *Unnamed: 0:i[0] a:f[0.5]"},
	{name: "R", data: "\"a\" \"b\"\n\"1\" 0.5 1.5\n\"2\" 2.5 3.5\n", want: "*:i[1 2] a:f[0.5 2.5] b:f[1.5 3.5]"},
	{name: "R vector", data: "\"x\"\n\"1\",3\n\"2\",3\n", want: "*:i[1 2] x:i[3 3]"},
	{name: "pandas numbers", data: "0,1,2\n0.5,0.5,0.0\n", want: "0:f[0.5] 1:f[0.5] 2:i[0]"},
	{name: "pandas pair", data: "0,1\n0.25,0.75\n", want: "0:f[0.25] 1:f[0.75]"},
	{name: "pandas numbers and index", data: ",0,1\n0,0.25,0.75\n", want: "*:i[0] 0:f[0.25] 1:f[0.75]"},
	{name: "pandas numbers and text label", data: "0,1,y\n0.25,0.75,cat\n", want: "0:f[0.25] 1:f[0.75] y:t[cat]"},
	{name: "pandas numbers and label", data: "0,1,y\n0.25,0.75,1\n", want: "0:f[0.25] 1:f[0.75] y:i[1]"},
	{name: "pandas series", data: ",0\n0,3\n1,0\n", want: "*:i[0 1] 0:i[3 0]"},
	{name: "pandas series of names", data: "0\ncat\ndog\n", want: "0:t[cat/dog]"},
	{name: "numbers as names", data: "3,5,y\n0.25,0.75,5\n", want: "3:f[0.25] 5:f[0.75] y:i[5]"},
	{name: "booleans as names", data: "False,True\n0.25,0.75\n", want: "False:f[0.25] True:f[0.75]"},
	{name: "floats as names", data: "0.0,1.0,2.0\n0.25,0.25,0.5\n", want: "0.0:f[0.25] 1.0:f[0.25] 2.0:f[0.5]"},
	{name: "signs as names", data: "-1,1\n0.25,0.75\n", err: `Header="yes"`},
	{name: "words above numbers", data: "id,y\na,cat\nb,7\nc,3\n", err: `row 0 (line 2) has "cat" in column "y"`},
	{name: "title above one column", data: "My labels\ny\n7\n3\n", want: "y:i[7 3]"},
	{name: "title above two columns", data: "Model,resnet\np,y\n0.5,1\n", want: "p:f[0.5] y:i[1]"},
	{name: "labels from 0", data: "0\n2\n0\n", want: ":i[0 2 0]"},
	{name: "labels under 0", data: "0\n2\n0\n", options: yes, want: "0:i[2 0]"},
	{name: "one-hot", data: "0,1\n1,0\n0,1\n", want: ":i[0 1 0] :i[1 0 1]"},
	{name: "sure first row", data: "1,0\n0.25,0.75\n", want: ":f[1 0.25] :f[0 0.75]"},
	{
		name: "header or sure row", data: "0,1\n0.25,0.75\n1,0\n",
		err: "line 1, \"0,1\", may be a header or a row of data; pass Header",
	},
	{name: "header or id", data: "0,1\n1,0.75\n", err: "pass Header"},
	{name: "sure row with a label", data: "0,1,cat\n0.25,0.75,cat\n", want: ":f[0 0.25] :f[1 0.75] :t[cat/cat]"},
	{name: "sure row", data: "0,1\n0.25,0.75\n", options: no, want: ":f[0 0.25] :f[1 0.75]"},
	{name: "header or logits", data: "3,5\n0.25,0.75\n", err: `Header="yes"`},
	{name: "quantiles", data: "y,0.05,0.95\n3,1.5,4.5\n", err: `Header="yes"`},
	{
		name: "quantiles as header", data: "y,0.05,0.95\n3,1.5,4.5\n", options: yes,
		want: "y:i[3] 0.05:f[1.5] 0.95:f[4.5]",
	},

	{name: "words", data: "label\ngolden retriever\ntabby cat\n", want: "label:t[golden retriever/tabby cat]"},
	{name: "words with numbers", data: "class 1\nclass 2\nclass 1\n", want: ":t[class 1/class 2/class 1]"},
	{
		name: "known class", data: "cat\ndog\n",
		options: format.Options{IsClass: func(w string) bool { return w == "cat" }},
		want:    ":t[cat/dog]",
	},
	{name: "words and header no", data: "cat\ndog\n", options: no, want: ":t[cat/dog]"},
	{name: "words under a title", data: "Labels\nid,y\na,cat\nb,dog\n", want: "id:t[a/b] y:t[cat/dog]"},

	{name: "lists", data: "p,y\n\"[0.1, 0.9]\",1\n\"[1e-3,-inf]\",0\n", want: "p:f2[0.1 0.9 0.001 -Inf] y:i[1 0]"},
	{name: "printed arrays", data: "p,y\n\"[ 0.1\n  0.9 ]\",1\n[1.  0.],0\n", want: "p:f2[0.1 0.9 1 0] y:i[1 0]"},
	{name: "NumPy scalars", data: "p\n\"[np.float32(0.1), np.float32(0.9)]\"\n", want: "p:f2[0.1 0.9]"},
	{name: "lists between tabs", data: "p\ty\n[0.1, 0.2, 0.3, 0.4]\t1\n", want: "p:f4[0.1 0.2 0.3 0.4] y:i[1]"},
	{name: "bare lists", data: "p\n[0.1, 0.2, 0.7]\n", want: "p:f3[0.1 0.2 0.7]"},
	{name: "cut lists", data: "p,y\n[0.1 ... 0.9],1\n", err: "cut short"},
	{name: "ragged lists", data: "p,y\n[0.1 0.9],1\n[0.1],1\n", err: `row 1 (line 3) has a list of 1 in column "p"`},

	{name: "Western names", data: "caf\xe9,y\n0.5,Gr\xf6\xdfe\n", want: "café:f[0.5] y:t[Größe]"},
	{name: "other names", data: "\xc3\xa8\xb9\xb7,y\n0.5,1\n", err: "with Encoding"},
	{
		name: "GBK", data: "\xc3\xa8\xb9\xb7,y\n0.5,1\n", options: format.Options{Encoding: "gbk"},
		want: "猫狗:f[0.5] y:i[1]",
	},
	{name: "legacy dash", data: "a\n1.5\n2.5\n\x960.5\n", err: "is not a number"},
	{name: "binary", data: "\x01\x00\x00\x00\x00\x00\x00\x07", err: "not text"},

	{
		name: "decimal comma or columns", data: "p\n0,5\n0,25\n",
		err: `pass Decimal="," for one or Delimiter=","`,
	},
	{name: "decimal comma or columns, no header", data: "0,5\n0,25\n", err: "pass Decimal"},
	{
		name: "decimal comma column", data: "p\n0,5\n0,25\n", options: format.Options{Decimal: ","},
		want: "p:f[0.5 0.25]",
	},
	{name: "two whole columns", data: "0,5\n0,25\n", options: format.Options{Delimiter: ","}, want: ":i[0 0] :i[5 25]"},
	{name: "thousands", data: "a\tb\n1,234\t2\n", err: "decimals or thousands"},
	{name: "mixed marks", data: "a;b\n0,5;0,5\n1.234;0,5\n", err: `pass Decimal="," if so`},
	{name: "points beside hundreds", data: "a,b\n2.779,1\n560,2\n", err: `Decimal="," for thousands`},
	{name: "points between semicolons", data: "a;b\n2.779;1.000\n", err: `Decimal="," for thousands`},
	{name: "commas beside hundreds", data: "a;b\n2,779;1\n560;2\n", err: `Decimal="." for thousands`},
	{name: "commas in one column", data: "a\n2,779\n560\n", err: `Decimal="." for thousands`},
	{name: "told of commas", data: "a\n2,779\n560\n", options: format.Options{Decimal: "."}, want: "a:f[2779 560]"},
	{name: "told of points", data: "a\n2.779\n560\n", options: format.Options{Decimal: ","}, want: "a:f[2779 560]"},
	{name: "three decimals", data: "a,b\n2.779,100\n1.500,101\n", want: "a:f[2.779 1.5] b:i[100 101]"},
	{name: "decimals beside hundreds", data: "a\n2.779\n560\n0.125\n", want: "a:f[2.779 560 0.125]"},
	{name: "both marks", data: "a;b\n1.234,5;2.779\n", want: "a:f[1234.5] b:f[2779]"},
	{name: "both marks quoted", data: "a,b\n\"1,234.5\",\"-2,779\"\n", want: "a:f[1234.5] b:f[-2779]"},
	{name: "blanks and apostrophes", data: "a;b\n1\u202f234,5;2'779\n", want: "a:f[1234.5] b:i[2779]"},
	{
		name: "stray word", data: "a,b\n0.5,1\noops,1\n1.5,1\n",
		err: `f: row 1 (line 3) has "oops" in column "a", which is not a number; `,
	},
	{name: "missing first value", data: "n/a,1\n0.5,1\n", err: `row 0 (line 1) has "n/a" in column 1`},
	{name: "bad first row", data: "a,b,c\nx,y,z\n0.5,1,2\n0.5,1,2\n", err: `row 0 (line 2) has "x"`},
	{name: "empty cell", data: "a,b\n0.5,1\n\n0.5,\n", err: `row 1 (line 4) has an empty cell in column "b"`},
	{name: "empty single cell", data: "a\n1\n\"\"\n2\n", err: "row 1 (line 3) has an empty cell"},
	{name: "hex", data: "a\n1\n2\n0x10\n", err: "is not a number"},
	{name: "underscore", data: "a\n1\n2\n1_0\n", err: "is not a number"},
	{name: "short row", data: plain + "0.5,1\n", err: "row 2 (line 4) has 2 cells where the table has 3"},
	{name: "long row", data: plain + "0.5,1,cat,3\n", err: "row 2 (line 4) has 4 cells"},
	{name: "short first row", data: "0.5,1.5\n0.5,1.5,2.5\n0.5,1.5,2.5\n", err: "row 0 (line 1) has 2 cells"},
	{name: "very short first row", data: "0.5\n0.5,1.5,2.5\n0.5,1.5,2.5\n", err: "row 0 (line 1) has 1 cell"},
	{name: "short header", data: "a,b\n" + plainRows, err: "has 3 cells where the table has 2"},
	{name: "long header", data: "a,b,c,d\n" + plainRows, err: "has 3 cells where the table has 4"},
	{name: "repeated header", data: plain + "\ufeff" + plain, err: "row 2 (line 4) repeats the header"},
	{name: "repeated numeric header", data: "0,1,2\n0.5,0.25,0.25\n0,1,2\n", err: "repeats the header"},
	{name: "total", data: "id,a,b\nx,0.5,1.5\ny,0.25,1\nTotal,0.75,2.5\n", err: "row 2 (line 4) is a row of totals"},
	{name: "total as a class", data: "y,a\ntotal,0.5\ntotal,1.5\n", want: "y:t[total/total] a:f[0.5 1.5]"},
	{name: "open quote", data: plain + "0.5,1,\"cat\n", err: "row 2 (line 4) has a quote that is never closed"},
	{name: "text after quote", data: plain + "0.5,1,\"c\"at\n", err: "after a closing quote"},
	{name: "header only", data: "a,b\n", err: "no rows"},
	{name: "blank", data: "\n \n", err: "no rows"},
	{name: "bad delimiter", data: plain, options: format.Options{Delimiter: "e"}, err: "cannot be the delimiter"},
}

func TestCSV(t *testing.T) { checkExamples(t, CSV, csvExamples) }

func TestWordsTakeAnyCell(t *testing.T) {
	file, err := openReader(CSV, strings.NewReader("id,p\n007,x\n,0.5\n 1.50 ,0.5\n"), format.Options{})
	if err != nil {
		t.Fatal(err)
	}
	values, err := drain(file, format.Pick{Name: "f", Fields: []int{0}, Use: format.Words})
	if err != nil || !slices.Equal(values[0].Texts, []string{"007", "", "1.50"}) {
		t.Errorf("got %q, %v", values[0].Texts, err)
	}
}

func FuzzCSV(f *testing.F) {
	for _, e := range csvExamples {
		f.Add([]byte(e.data))
	}
	f.Fuzz(func(t *testing.T, data []byte) { formattest.Fuzz(t, CSV, "f.csv", data) })
}

// FuzzCut checks that a block ends only where the parser ends a row.
func FuzzCut(f *testing.F) {
	f.Add([]byte("a,\"b\n\"\"\",c\"\r\n \"d\r\",\"\n"), uint8(0))
	f.Fuzz(func(t *testing.T, data []byte, which uint8) {
		d := []dialect{',', '\t', blanks, oneColumn}[which%4]
		ends := map[int]bool{0: true}
		for i := 0; i < len(data); {
			end, err := d.row(data, i, func(int, []byte) {})
			if err != nil {
				return
			}
			i = nextLine(data, end)
			ends[i] = true
		}
		for n := range min(len(data), 200) {
			if end := d.cut(data[:n]); !ends[end] {
				t.Fatalf("%q is cut at %d", data[:n], end)
			}
		}
	})
}
