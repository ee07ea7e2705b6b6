package output

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/certifem/certifem/adapt"
)

// Level is a row of LevelsFile with its rows of EstimatorsFile. A value that is not known is NaN.
type Level struct {
	Level, Cells, Vertices, Dofs, Iterations int64

	Residual, Energy, Error float64
	LowerBound, UpperBound  float64
	Osc, Dirichlet          float64
	Goal, GoalError         float64

	Seconds   [len(Phases)]float64
	PeakRSS   int64
	Estimates []Estimate
}

// Phases names the entries of Level.Seconds.
var Phases = [...]string{"refine", "assemble", "solve", "estimate", "error", "output"}

// The indices of Phases.
const (
	Refine = iota
	Assemble
	Solve
	Estimation
	TrueError
	Output
)

// Estimate is what one estimator found on one level.
type Estimate struct {
	ID                  string
	Eta, Bound, Seconds float64
}

// Row returns a level as the tables hold it, but for the time of its output and its peak memory.
func Row(f *adapt.Figures) Level {
	t := f.Times
	l := Level{
		Level: int64(f.Number), Cells: f.Cells, Vertices: f.Vertices, Dofs: f.Dofs, Iterations: int64(f.Iterations),
		Residual: f.Residual, Energy: f.Energy, Error: f.Error, LowerBound: f.LowerBound, UpperBound: f.UpperBound,
		Osc: f.Osc, Dirichlet: f.Dirichlet, Goal: f.Goal, GoalError: f.GoalError,
		Seconds: [len(Phases)]float64{t.Refine.Seconds(), t.Assemble.Seconds(), t.Solve.Seconds(), t.Estimate.Seconds(), t.Error.Seconds()},
	}
	for _, e := range f.Estimates {
		l.Estimates = append(l.Estimates, Estimate{e.ID, e.Eta, e.Bound, e.Time.Seconds()})
	}
	return l
}

// Effectivity is the estimate over the true error. The estimate of a goal's error has none.
func (l *Level) Effectivity(e Estimate) float64 {
	if e.Eta == math.Abs(l.GoalError) {
		return math.NaN()
	}
	return e.Eta / l.Error
}

// CostRatio is the time of the estimate over that of assembling and solving.
func (l *Level) CostRatio(e Estimate) float64 {
	return e.Seconds / (l.Seconds[Assemble] + l.Seconds[Solve])
}

func (l *Level) columns(goal bool) []column {
	columns := []column{
		count("level", &l.Level), count("cells", &l.Cells), count("vertices", &l.Vertices), count("dofs", &l.Dofs),
		count("iterations", &l.Iterations), number("residual", &l.Residual), number("energy", &l.Energy), number("error", &l.Error),
		number("lower_bound", &l.LowerBound), number("upper_bound", &l.UpperBound), number("osc", &l.Osc), number("dirichlet", &l.Dirichlet),
	}
	for i, phase := range Phases {
		columns = append(columns, number("t_"+phase, &l.Seconds[i]))
	}
	columns = append(columns, count("peak_rss_bytes", &l.PeakRSS))
	if goal {
		columns = append(columns, number("goal", &l.Goal), number("goal_error", &l.GoalError))
	}
	return columns
}

// estimateRow is a row of EstimatorsFile.
type estimateRow struct {
	Estimate
	level, dofs                 int64
	effectivity, gei, costRatio float64
}

func (l *Level) row(e Estimate) *estimateRow {
	return &estimateRow{e, l.Level, l.Dofs, l.Effectivity(e), math.Log10(l.Effectivity(e)), l.CostRatio(e)}
}

func (r *estimateRow) columns() []column {
	return []column{
		count("level", &r.level), count("dofs", &r.dofs), {name: "estimator", text: &r.ID}, number("eta", &r.Eta), number("bound", &r.Bound),
		number("effectivity", &r.effectivity), number("gei", &r.gei), number("seconds", &r.Seconds), number("cost_ratio", &r.costRatio),
	}
}

// Rows is the text of LevelsFile and EstimatorsFile, or of a part of them.
type Rows struct {
	Levels     string `json:"levels"`
	Estimators string `json:"estimators"`
}

// FormatRows writes the tables of the levels; goal adds the columns of the goal.
func FormatRows(levels []Level, goal bool) Rows {
	head := Rows{string(appendRecord(nil, names(new(Level).columns(goal)))), string(appendRecord(nil, names(new(estimateRow).columns())))}
	body := formatBody(levels, goal)
	return Rows{head.Levels + body.Levels, head.Estimators + body.Estimators}
}

func formatBody(levels []Level, goal bool) Rows {
	var text, estimates []byte
	for _, l := range levels {
		text = appendRecord(text, values(l.columns(goal)))
		for _, e := range l.Estimates {
			estimates = appendRecord(estimates, values(l.row(e).columns()))
		}
	}
	return Rows{string(text), string(estimates)}
}

// Parse reads the tables back. It leaves out a last row that is still being written.
func (r Rows) Parse() ([]Level, error) {
	var levels []Level
	var rows []estimateRow
	if err := parseRows([]byte(r.Levels), func() []column {
		levels = append(levels, Level{})
		return levels[len(levels)-1].columns(true)
	}); err != nil {
		return nil, fmt.Errorf("%s: %w", LevelsFile, err)
	}
	if err := parseRows([]byte(r.Estimators), func() []column {
		rows = append(rows, estimateRow{})
		return rows[len(rows)-1].columns()
	}); err != nil {
		return nil, fmt.Errorf("%s: %w", EstimatorsFile, err)
	}
	for _, row := range rows {
		if i, found := slices.BinarySearchFunc(levels, row.level, func(l Level, n int64) int { return int(l.Level - n) }); found {
			levels[i].Estimates = append(levels[i].Estimates, row.Estimate)
		}
	}
	return levels, nil
}

// ReadLevels reads the tables in the folder of a run, which may be under way.
func ReadLevels(dir string) ([]Level, error) {
	levels, err := os.ReadFile(filepath.Join(dir, LevelsFile))
	if err != nil {
		return nil, err
	}
	estimators, err := os.ReadFile(filepath.Join(dir, EstimatorsFile))
	if err != nil {
		return nil, err
	}
	return Rows{string(levels), string(estimators)}.Parse()
}
