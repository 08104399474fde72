package server

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"regexp"

	"golang.org/x/crypto/bcrypt"
)

// A password that a person chose is hashed with bcrypt, which makes each guess slow. One of 130 random bits cannot be
// guessed and gets SHA-256, so that a whole fleet can log in at once.
var (
	bcryptHash = regexp.MustCompile(`^\$2[abxy]?\$\d\d\$[./A-Za-z0-9]{53}$`)
	sha256Hash = regexp.MustCompile(`^\$sha256\$[0-9a-f]{64}$`)
)

func digest(password string) string {
	return fmt.Sprintf("$sha256$%x", sha256.Sum256([]byte(password)))
}

// NewPassword returns a random password, and its hash.
func NewPassword() (password, hash string) {
	password = rand.Text()
	return password, digest(password)
}

// HashPassword returns the hash of a password that is given.
func HashPassword(password string) (string, error) {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	return string(hash), err
}

// InTheClear reports whether the account's password is no hash.
func (a Account) InTheClear() bool {
	return !bcryptHash.MatchString(a.Password) && !sha256Hash.MatchString(a.Password)
}

func sameText(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

func (a Account) hasPassword(password string) bool {
	switch {
	case bcryptHash.MatchString(a.Password):
		return bcrypt.CompareHashAndPassword([]byte(a.Password), []byte(password)) == nil
	case sha256Hash.MatchString(a.Password):
		return sameText(digest(password), a.Password)
	}
	return sameText(digest(password), digest(a.Password))
}
