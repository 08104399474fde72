// Package lazy compiles a regular expression when it is first used, as most commands use few and all should start soon.
package lazy

import (
	"regexp"
	"sync"
)

// Regexp returns a function that gives the compiled pattern, which must be valid.
func Regexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}
