package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// newPlainLog writes each record as one line for people, without a time.
func newPlainLog(w io.Writer) *slog.Logger { return slog.New(plainHandler{w: w}) }

type plainHandler struct {
	w          io.Writer // takes whole lines, from any goroutine
	omit       string    // a message that is shown in another way
	attributes []slog.Attr
}

func (h plainHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelInfo
}
func (h plainHandler) WithGroup(string) slog.Handler { return h }

func (h plainHandler) WithAttrs(attributes []slog.Attr) slog.Handler {
	h.attributes = slices.Concat(h.attributes, attributes)
	return h
}

func (h plainHandler) Handle(_ context.Context, r slog.Record) error {
	if r.Message == h.omit {
		return nil
	}
	line := map[slog.Level]string{slog.LevelWarn: "notice: ", slog.LevelError: "error: "}[r.Level] + r.Message
	r.AddAttrs(h.attributes...)
	r.Attrs(func(a slog.Attr) bool {
		value := a.Value.Resolve().String()
		if a.Value.Kind() == slog.KindFloat64 {
			value = strconv.FormatFloat(a.Value.Float64(), 'g', 4, 64)
		} else if strings.ContainsFunc(value, unicode.IsSpace) {
			value = strconv.Quote(value)
		}
		line += " " + a.Key + "=" + value
		return true
	})
	_, err := fmt.Fprintln(h.w, visible(line))
	return err
}

// visible spells out the control characters in a user's names, which would steer the terminal.
func visible(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
