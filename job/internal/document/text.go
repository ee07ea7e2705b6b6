package document

import (
	"bytes"
	"sort"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// decodeText returns the file as UTF-8 with \n at the ends of its lines.
func decodeText(data []byte) (text string, notices []string, err error) {
	if wide := wideEncoding(data); wide != nil {
		data, _ = wide.NewDecoder().Bytes(data) // these decoders replace what they cannot read
	}
	if !utf8.Valid(data) {
		data, _ = charmap.Windows1252.NewDecoder().Bytes(bytes.TrimPrefix(data, []byte("\ufeff")))
		notices = append(notices, "the file is not UTF-8 and was read as Windows-1252; if a name comes out wrong, save it as UTF-8")
	}
	text = strings.TrimRight(strings.TrimLeft(string(data), "\ufeff"), "\x1a") // a byte-order mark, DOS's end of file
	text = strings.ReplaceAll(text, "\r\r\n", "\n")
	text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
	if strings.ContainsRune(text, 0) || strings.HasPrefix(text, `{\rtf`) {
		return "", nil, errorAt(Place{}, "this is not a plain text file; a job is TOML or JSON")
	}
	return text, notices, nil
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark, or by the zeros of a first ASCII character.
func wideEncoding(data []byte) encoding.Encoding {
	if len(data) < 4 {
		return nil
	}
	switch head := string(data[:4]); {
	case head == "\xff\xfe\x00\x00" || head[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case head[:2] == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case head[:2] == "\xff\xfe" || head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case head[:2] == "\xfe\xff" || head[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// lineStarts holds the offset of each line of a text.
type lineStarts []int

func findLines(text []byte) lineStarts {
	starts := lineStarts{0}
	for i, c := range text {
		if c == '\n' {
			starts = append(starts, i+1)
		}
	}
	return starts
}

func (s lineStarts) place(offset int) Place { return Place{Line: sort.SearchInts(s, offset+1)} }
