package output

import (
	"context"
	"fmt"
	"io"
	"path"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/internal/durable"
	"github.com/certifem/certifem/internal/par"
)

// Solution is one level with its fields, in pieces that are made one after another.
type Solution struct {
	Level  int
	Pieces int
	// Estimators holds the ids that go with each piece's Indicators.
	Estimators []string
	// Each calls visit for each piece in turn, until it fails.
	Each func(visit func(*adapt.Piece) error) error
	// Team is free for the writers' use within visit.
	Team *par.Team

	mostCells int // in place of cellsInFile, for tests
}

func (s Solution) eachGrid(visit func(*grid) error) error {
	return s.Each(func(piece *adapt.Piece) error {
		g := &grid{Piece: piece, lagrange: newLagrangeCells(s.Team, piece)}
		if g.lagrange != nil {
			defer g.lagrange.free()
		}
		for k, id := range s.Estimators {
			g.fields = append(g.fields, indicator{"eta_" + id, piece.Indicators[k]})
		}
		if piece.Errors != nil {
			g.fields = append(g.fields, indicator{"error", piece.Errors})
		}
		return visit(g)
	})
}

// cellsInFile keeps a file near 1 GB, which every reader copes with, and its offsets within Int32.
const cellsInFile = 1 << 24

// WriteVTK writes the last level as SingleFile, or as PiecesFile if it is too large for that, and any other
// into PartsFolder. Unless series is nil, it adds the level to it and to SeriesFile.
func (f *Folder) WriteVTK(ctx context.Context, s Solution, series *[]Frame, last bool) error {
	if s.mostCells == 0 {
		s.mostCells = cellsInFile
	}
	stem := fmt.Sprintf("level-%03d", s.Level)
	writer := vtuWriter{newBlockStream(ctx, s.Team), map[int][]byte{}}
	var pieces []string
	var declarations, file string
	err := s.eachGrid(func(g *grid) error {
		return g.sections(s.mostCells, func(part section) error {
			switch {
			case s.Pieces > 1 || part.cells < g.Mesh.NumCells():
				pieces = append(pieces, fmt.Sprintf("%s-%04d.vtu", stem, len(pieces)))
				file, declarations = path.Join(PartsFolder, pieces[len(pieces)-1]), part.declarations()
			case last:
				file = SingleFile
			default:
				file = path.Join(PartsFolder, stem+".vtu")
			}
			return f.writeHeld(file, func(to *durable.File) error { return writer.write(to, &part) })
		})
	})
	f.release()
	if err == nil && pieces != nil {
		folder := ""
		if file = path.Join(PartsFolder, stem+".pvtu"); last {
			file, folder = PiecesFile, PartsFolder
		}
		err = f.Write(file, func(w io.Writer) error { return writePVTU(w, declarations, folder, pieces) })
	}
	if err != nil || series == nil {
		return err
	}
	*series = append(*series, Frame{s.Level, file})
	return f.writeSeries(*series)
}

// Frame is a level of a series, with its file.
type Frame struct {
	Level int    `json:"level"`
	File  string `json:"file"`
}

func writePVTU(w io.Writer, declarations, folder string, pieces []string) error {
	openVTKFile(w, "PUnstructuredGrid")
	fmt.Fprint(w, "<PUnstructuredGrid GhostLevel=\"0\">\n", declarations)
	for _, piece := range pieces {
		fmt.Fprintf(w, "<Piece Source=\"%s\"/>\n", path.Join(folder, piece))
	}
	_, err := fmt.Fprint(w, "</PUnstructuredGrid>\n</VTKFile>\n")
	return err
}

// writeSeries first waits for the frames, and for its own earlier version, which must not overtake it.
func (f *Folder) writeSeries(frames []Frame) error {
	if err := f.Wait(); err != nil {
		return err
	}
	return f.Write(SeriesFile, func(w io.Writer) error {
		fmt.Fprint(w, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n")
		for _, frame := range frames {
			fmt.Fprintf(w, "<DataSet timestep=\"%d\" part=\"0\" file=\"%s\"/>\n", frame.Level, frame.File)
		}
		_, err := fmt.Fprint(w, "</Collection>\n</VTKFile>\n")
		return err
	})
}
