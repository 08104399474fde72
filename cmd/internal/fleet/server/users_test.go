package server

import (
	"maps"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/internal/testenv"
)

func TestEachFormOfPasswordOpensOnlyWithItself(t *testing.T) {
	random, randomHash := NewPassword()
	chosenHash := testenv.Must(HashPassword("chosen"))(t)
	u := testenv.Must(LoadUsers(testenv.Write(t, "users", "gateway a "+randomHash+"\r\nworker b "+chosenHash+"\n# a note\nviewer c clear")))(t)
	for range 2 { // the second time from what it has verified
		for _, c := range [][3]string{
			{"a", random, gatewayRole}, {"b", "chosen", workerRole}, {"c", "clear", viewerRole},
			{"a", randomHash}, {"b", chosenHash}, {"c", "chosen"}, {"a", ""}, {"d", ""}, {"", ""},
		} {
			if got := u.roleOf(c[0], c[1]); got != c[2] {
				t.Errorf("%q with %q is let in as %q", c[0], c[1], got)
			}
		}
	}
	changed := u.Replace(testenv.Must(LoadUsers(testenv.Write(t, "users", "gateway a "+randomHash+"\nworker b other\n")))(t))
	if !maps.Equal(changed, map[string]bool{"b": true, "c": true}) || u.roleOf("b", "chosen") != "" || u.roleOf("a", random) == "" || u.HasViewers() {
		t.Errorf("after a reload that changed %v, old passwords work, or new ones do not", changed)
	}
}

func TestABadLineIsNamedAndNotQuoted(t *testing.T) {
	for _, line := range []string{"gateway secret", "boss b secret", "gateway a.b secret", "worker a secret"} {
		if _, err := ParseUsers("users", []byte("viewer a p\n"+line)); err == nil || !strings.HasPrefix(err.Error(), "users:2: ") || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func FuzzParseUsers(f *testing.F) {
	f.Add([]byte("# the fleet\ngateway a p\r\n\nviewer v q"))
	f.Fuzz(func(t *testing.T, content []byte) {
		file, err := ParseUsers("users", content)
		if err != nil {
			return
		}
		file.Put(Account{workerRole, "w", "p"})
		if again, err := ParseUsers("users", file.Bytes()); err == nil && !maps.Equal(again.Accounts(), file.Accounts()) {
			t.Fatalf("%v became %v", file.Accounts(), again.Accounts())
		}
	})
}
