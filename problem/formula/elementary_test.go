package formula

import (
	"encoding/csv"
	"flag"
	"math"
	"os"
	"strconv"
	"testing"
)

var table = flag.String("table", "testdata/elementary.csv", "output of testdata/elementary.py")

// Enclosures allow each function an error of 32 units of 2⁻⁵². Both ways to compute it must stay far below that.
func TestElementaryFunctionsMatchMpmath(t *testing.T) {
	file, err := os.Open(*table)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil || len(rows) < 200 {
		t.Fatalf("%d rows, error %v", len(rows), err)
	}
	formulas := map[string]*Formula{"atan2": parse(t, "atan2(y, x)")}
	for _, row := range rows {
		var numbers [3]float64
		for i := range numbers {
			if numbers[i], err = strconv.ParseFloat(row[1+i], 64); err != nil {
				t.Fatal(err)
			}
		}
		if formulas[row[0]] == nil {
			formulas[row[0]] = parse(t, row[0]+"(x)")
		}
		f, p, want := formulas[row[0]], [3]float64{numbers[0], numbers[1]}, numbers[2]
		tolerance := libraryError / 8 * math.Abs(want)
		switch row[0] { // the reduction of the angle has an absolute error
		case "sin", "cos", "tan":
			tolerance += 0x1p-83 * math.Abs(p[0]) * (1 + want*want)
		}
		single, _ := interpret(f, p)
		if block := valueAt(f, p); !(max(math.Abs(block-want), math.Abs(single-want)) <= tolerance) {
			t.Errorf("%v at %v is %v in a block and %v alone, want %v", f, p, block, single, want)
		}
		if e := (box{p, p}).enclose(f, false); !e.holds(want) {
			t.Errorf("%v at %v is %v, outside %v", f, p, want, e)
		}
	}
}
