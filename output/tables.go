package output

import (
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/certifem/certifem/internal/durable"
)

// Tables are LevelsFile and EstimatorsFile while they grow.
type Tables struct {
	folder             *Folder
	goal               bool
	levels, estimators growingFile
}

type growingFile struct {
	file   *os.File
	length int64
}

// StartTables begins both tables anew, with the levels of an earlier start of the run.
func (f *Folder) StartTables(earlier []Level, goal bool) (t *Tables, err error) {
	t = &Tables{folder: f, goal: goal}
	if t.levels.file, err = f.replace(LevelsFile); err == nil {
		t.estimators.file, err = f.replace(EstimatorsFile)
	}
	if err == nil {
		err = t.append(FormatRows(earlier, goal))
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

// replace makes a new file, so that neither a link of that name nor a stale process's descriptor leads to it.
func (f *Folder) replace(name string) (*os.File, error) {
	path := filepath.Join(f.dir, name)
	if err := f.disk.Check(durable.OpCreate, path); err != nil {
		return nil, err
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL|os.O_APPEND, 0o666)
}

// Add appends the rows of a level.
func (t *Tables) Add(l Level) error { return t.append(formatBody([]Level{l}, t.goal)) }

// append writes the estimators first: whoever sees a level then finds its estimates.
func (t *Tables) append(rows Rows) error {
	if err := t.estimators.append(t.folder.disk, rows.Estimators); err != nil {
		return err
	}
	return t.levels.append(t.folder.disk, rows.Levels)
}

func (g *growingFile) append(disk durable.Disk, text string) error {
	if err := disk.Check(durable.OpWrite, g.file.Name()); err != nil {
		return err
	}
	if _, err := g.file.WriteString(text); err != nil {
		return errors.Join(err, g.file.Truncate(g.length)) // a full disk must not leave half a number
	}
	g.length += int64(len(text))
	return nil
}

// Close ends the tables. The folder's Wait reports whether they reached the disk.
func (t *Tables) Close() {
	if t == nil {
		return
	}
	for _, file := range []*os.File{t.levels.file, t.estimators.file} {
		if file != nil {
			t.folder.later(func() error { return errors.Join(t.folder.disk.Sync(file), file.Close()) })
		}
	}
}

// SweepRun is one combination of a sweep.
type SweepRun struct {
	Folder string
	Values []string // of the swept keys
	Status string
	Levels []Level
}

// WriteSweep writes SweepFile, with a row for each level of each run, and one for a run that has no level.
func (f *Folder) WriteSweep(keys []string, runs []SweepRun) error {
	var ids []string
	goal := false
	for _, run := range runs {
		for _, l := range run.Levels {
			goal = goal || !math.IsNaN(l.Goal)
			for _, e := range l.Estimates {
				if !slices.Contains(ids, e.ID) {
					ids = append(ids, e.ID)
				}
			}
		}
	}
	header := slices.Concat([]string{"run"}, keys, []string{"status"}, names(new(Level).columns(goal)))
	for _, id := range ids {
		header = append(header, "eta_"+id)
	}
	text := appendRecord(nil, header)
	for _, run := range runs {
		head := slices.Concat([]string{run.Folder}, run.Values, []string{run.Status})
		for i := range head {
			head[i] = asText(head[i])
		}
		if len(run.Levels) == 0 {
			text = appendRecord(text, append(head, make([]string, len(header)-len(head))...))
		}
		for _, l := range run.Levels {
			etas := make([]string, len(ids))
			for _, e := range l.Estimates {
				etas[slices.Index(ids, e.ID)] = string(appendNumber(nil, e.Eta))
			}
			text = appendRecord(text, slices.Concat(head, values(l.columns(goal)), etas))
		}
	}
	return f.Write(SweepFile, func(w io.Writer) error {
		_, err := w.Write(text)
		return err
	})
}
