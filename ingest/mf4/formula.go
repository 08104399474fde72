package mf4

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"math"
	"strconv"
	"strings"
)

var functions = map[string]func(float64) float64{"sqrt": math.Sqrt, "exp": math.Exp, "ln": math.Log, "log10": math.Log10, "abs": math.Abs}

// formula reads a conversion such as "X1*0.1 - 40". Arithmetic is written as in Go, but for "^", which is refused.
func formula(text string) (func(float64) float64, error) {
	const longest = 1024
	if tree, err := parser.ParseExpr(strings.ToLower(strings.ReplaceAll(text[:min(len(text), longest)], "{X}", "X"))); err == nil && len(text) <= longest {
		if convert := compile(tree); convert != nil {
			return convert, nil
		}
	}
	return nil, fmt.Errorf("its conversion is the formula %.60q, which noxd cannot work out; export it as physical values", text)
}

// compile returns nil for what it does not know.
func compile(tree ast.Expr) func(float64) float64 {
	switch e := tree.(type) {
	case *ast.ParenExpr:
		return compile(e.X)
	case *ast.Ident:
		if e.Name == "x" || e.Name == "x1" {
			return identity
		}
	case *ast.BasicLit:
		if value, err := strconv.ParseFloat(e.Value, 64); err == nil {
			return func(float64) float64 { return value }
		}
	case *ast.UnaryExpr:
		return combine(e.Op, func(float64) float64 { return 0 }, compile(e.X))
	case *ast.BinaryExpr:
		return combine(e.Op, compile(e.X), compile(e.Y))
	case *ast.CallExpr:
		if name, ok := e.Fun.(*ast.Ident); ok && len(e.Args) == 1 {
			if outer, inner := functions[name.Name], compile(e.Args[0]); outer != nil && inner != nil {
				return func(x float64) float64 { return outer(inner(x)) }
			}
		}
	}
	return nil
}

func combine(operator token.Token, a, b func(float64) float64) func(float64) float64 {
	switch {
	case a == nil || b == nil:
	case operator == token.ADD:
		return func(x float64) float64 { return a(x) + b(x) }
	case operator == token.SUB:
		return func(x float64) float64 { return a(x) - b(x) }
	case operator == token.MUL:
		return func(x float64) float64 { return a(x) * b(x) }
	case operator == token.QUO:
		return func(x float64) float64 { return a(x) / b(x) }
	}
	return nil
}
