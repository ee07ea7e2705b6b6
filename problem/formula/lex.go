package formula

import (
	"strconv"
	"strings"
	"unicode"
)

type tokenKind uint8

const (
	tokenEnd tokenKind = iota
	tokenNumber
	tokenName
	tokenSymbol
)

type token struct {
	kind     tokenKind
	text     string // in its standard spelling
	value    float64
	from, to int // characters of the formula
}

// spellings maps each way to write a symbol or a Greek name to the standard one.
var spellings = map[string]string{
	"+": "+", "-": "-", "*": "*", "/": "/", "^": "^", "**": "^", "(": "(", ")": ")", ",": ",", "?": "?", ":": ":",
	"<": "<", "<=": "<=", ">": ">", ">=": ">=", "==": "==", "!=": "!=", "<>": "!=",
	"&&": "and", "&": "and", "||": "or", "|": "or", "!": "not",
	"−": "-", "–": "-", "‐": "-", "‑": "-", "×": "*", "·": "*", "⋅": "*", "∙": "*", "∗": "*", "÷": "/", "∕": "/", "⁄": "/",
	"ˆ": "^", "≤": "<=", "≥": ">=", "≠": "!=", "π": "pi", "θ": "theta", "ϑ": "theta", "ρ": "rho",
}

// advice is for characters that people bring from other notations.
var advice = map[string]string{
	"=":        `is no operator; compare with "==", and leave out any left-hand side such as "f ="`,
	"%":        "is no operator; write mod(a, b)",
	"[]{}":     "is no bracket here; use round ones",
	"√":        "is no operator; write sqrt(...)",
	"°":        "is no unit; angles are in radians, so multiply degrees by pi/180",
	";":        "separates nothing here; arguments are separated by commas",
	"\\":       `is not needed; write "sin(pi * x)", not LaTeX`,
	".":        `belongs within a number only; write "sin(x) * y", with no prefix such as "np." and no ".*"`,
	"\"'":      "is a quote, which has no place within a formula",
	"“”„‘’‚«»": "is a typographic quote; put plain quotes around the formula, and none within it",
	"—":        `is a long dash; write "-" for a minus`,
}

const superscripts = "⁰¹²³⁴⁵⁶⁷⁸⁹"

type lexer struct {
	text   []rune
	at     int
	tokens []token
}

func lex(text []rune) ([]token, error) {
	l := lexer{text: text}
	for l.at < len(text) {
		var err error
		switch c := text[l.at]; {
		case unicode.IsSpace(c) || c == '\ufeff' || c == '\u200b':
			l.at++
		case isDigit(c) || c == '.' && isDigit(l.peek(1)):
			err = l.number()
		case isLetter(c):
			l.name()
		case c == '⁻' || strings.ContainsRune(superscripts, c):
			err = l.superscript()
		default:
			err = l.symbol()
		}
		if err != nil {
			return nil, err
		}
	}
	return append(l.tokens, token{from: len(text), to: len(text)}), nil
}

func isDigit(c rune) bool  { return c >= '0' && c <= '9' }
func isLetter(c rune) bool { return c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c == '_' }

func (l *lexer) peek(ahead int) rune {
	if l.at+ahead < len(l.text) {
		return l.text[l.at+ahead]
	}
	return 0
}

func (l *lexer) skip(belongs func(rune) bool) string {
	from := l.at
	for l.at < len(l.text) && belongs(l.text[l.at]) {
		l.at++
	}
	return string(l.text[from:l.at])
}

func (l *lexer) emit(kind tokenKind, text string, value float64, from int) {
	l.tokens = append(l.tokens, token{kind, text, value, from, l.at})
}

func (l *lexer) number() error {
	from := l.at
	text := l.skip(func(c rune) bool { return isDigit(c) || c == '.' })
	if unicode.ToLower(l.peek(0)) == 'e' {
		sign := spellings[string(l.peek(1))]
		if isDigit(l.peek(1)) {
			l.at++
			text += "e" + l.skip(isDigit)
		} else if (sign == "+" || sign == "-") && isDigit(l.peek(2)) {
			l.at += 2
			text += "e" + sign + l.skip(isDigit)
		}
	}
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return syntaxError(l.text, from, "%.40q is no number in the range of double precision", text)
	}
	l.emit(tokenNumber, text, value, from)
	return nil
}

func (l *lexer) name() {
	from := l.at
	text := strings.ToLower(l.skip(func(c rune) bool { return isLetter(c) || isDigit(c) }))
	if text == "and" || text == "or" || text == "not" {
		l.emit(tokenSymbol, text, 0, from)
	} else {
		l.emit(tokenName, text, 0, from)
	}
}

func (l *lexer) superscript() error {
	from, sign, exponent := l.at, 1.0, 0.0
	if l.peek(0) == '⁻' {
		l.at, sign = l.at+1, -1
	}
	digits := l.skip(func(c rune) bool { return strings.ContainsRune(superscripts, c) })
	if digits == "" || l.peek(0) == '^' {
		return syntaxError(l.text, from, `this superscript is unclear; write the power with "^"`)
	}
	for _, c := range digits {
		before, _, _ := strings.Cut(superscripts, string(c))
		exponent = 10*exponent + float64(len([]rune(before)))
	}
	l.emit(tokenSymbol, "^", 0, from)
	l.emit(tokenNumber, digits, sign*exponent, from)
	return nil
}

func (l *lexer) symbol() error {
	from := l.at
	for length := min(2, len(l.text)-from); length > 0; length-- {
		if text, ok := spellings[string(l.text[from:from+length])]; ok {
			l.at += length
			if _, isName := variables[text]; isName {
				l.emit(tokenName, text, 0, from)
			} else {
				l.emit(tokenSymbol, text, 0, from)
			}
			return nil
		}
	}
	c := l.text[from]
	for characters, remedy := range advice {
		if strings.ContainsRune(characters, c) {
			return syntaxError(l.text, from, "%q %s", string(c), remedy)
		}
	}
	return syntaxError(l.text, from, "the character %q (%U) has no meaning in a formula", string(c), c)
}
