package daemon

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/certifem/certifem/job"
)

// isIgnored reports whether a name in incoming is hidden, or that of an upload under way.
func isIgnored(name string) bool {
	return strings.HasPrefix(name, ".") ||
		slices.ContainsFunc([]string{".tmp", ".part", ".filepart", "~"}, func(end string) bool { return strings.HasSuffix(name, end) })
}

func isJobFileName(name string) bool {
	ext := filepath.Ext(name)
	return strings.EqualFold(ext, ".toml") || strings.EqualFold(ext, ".json")
}

// isPlainName reports whether name is a visible entry of a folder, not a path.
func isPlainName(name string) bool {
	return name != "" && name[0] != '.' && !strings.ContainsAny(name, "/\x00")
}

// isReserved reports whether the daemon or a run may write to this entry of a job's folder.
// Nothing that a user hands in is stored under such a name.
func isReserved(name string) bool {
	name = strings.ToLower(name) // some file systems ignore case
	if isJobFileName(name) && name != resultFile && isPlainName(name) {
		return false // though 1-plate.toml looks like a run of a sweep
	}
	return job.IsOutput(name) || name == logFile || name == errorFile || strings.HasPrefix(name, ".")
}

// printable makes a name fit for one line of text and for JSON, and cuts it to a number of bytes.
func printable(name string, limit int) string {
	name = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || r == unicode.ReplacementChar {
			return '_'
		}
		return r
	}, name)
	return strings.ToValidUTF8(name[:min(len(name), limit)], "")
}

// idFor gives the id that a job file or folder gets, unless it is taken. An id is its own id as a folder,
// also with a suffix, and leaves room for more within the 255 bytes of a file name.
func idFor(name string, folder bool) string {
	limit := 220
	if !folder {
		name, limit = strings.TrimSuffix(name, filepath.Ext(name)), 200
	}
	id := printable(name, limit)
	if !isPlainName(id) {
		id = "_" + id
	}
	if isIgnored(id) {
		id += "_"
	}
	return id
}

// freeName returns base, or else one of base-2, base-3, … that is free and follows one that is taken.
// It bisects, since a script may hand in one name many thousand times.
func freeName(base string, taken func(name string) bool) string {
	if !taken(base) {
		return base
	}
	name := func(n int) string { return base + "-" + strconv.Itoa(n) }
	low, high := 1, 2
	for taken(name(high)) {
		low, high = high, 2*high
	}
	for high-low > 1 {
		if middle := (low + high) / 2; taken(name(middle)) {
			low = middle
		} else {
			high = middle
		}
	}
	return name(high)
}
