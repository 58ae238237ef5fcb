package ssh

import (
	"context"
	"fmt"
	"strings"

	gossh "golang.org/x/crypto/ssh"

	"github.com/aclpush/aclpush/drivers"
)

// login holds the ways of logging in to one host, in the order they are tried.
type login struct {
	methods []gossh.AuthMethod
	user    string
	// offered names the credentials for error messages.
	offered []string
	close   func()
}

func newLogin(ctx context.Context, target drivers.Target) (*login, error) {
	l := &login{user: target.Username}
	if l.user == "" {
		return nil, fmt.Errorf("%w: no user name is set", ErrLogin)
	}
	keys := &keyring{options: target.SSH, close: func() {}}
	err := keys.load(ctx)
	if l.offered, l.close = keys.offered, keys.close; err != nil {
		l.close()
		return nil, err
	}
	// The library tries each method once, so all keys must go into one.
	if len(keys.signers) > 0 {
		l.methods = append(l.methods, gossh.PublicKeys(keys.signers...))
	}
	if password := target.Password.Reveal(); password != "" {
		l.methods = append(l.methods, gossh.Password(password), gossh.KeyboardInteractive(answerOnce(password)))
		l.offered = append(l.offered, "the password")
	}
	if len(l.methods) == 0 {
		l.close()
		l.offered = append(l.offered, "set a password, a key file or an ssh-agent that holds a key")
		return nil, fmt.Errorf("%w: no credentials for user %q: %s", ErrLogin, l.user, strings.Join(l.offered, "; "))
	}
	return l, nil
}

// answerOnce gives the password to the first hidden question. Any other is a
// retry, a one-time code or a password change, and must not get it.
func answerOnce(password string) gossh.KeyboardInteractiveChallenge {
	answered := false
	return func(_, _ string, questions []string, echoed []bool) ([]string, error) {
		answers := make([]string, len(questions))
		for i, question := range questions {
			if answered || echoed[i] {
				return nil, fmt.Errorf("%w: the device asks %q: the password is wrong or expired, or a second factor is needed", ErrLogin, question)
			}
			answers[i], answered = password, true
		}
		return answers, nil
	}
}

func (l *login) explain(err error) error {
	// The library has no error value for either of these.
	text := err.Error()
	if !strings.Contains(text, "unable to authenticate") && !strings.Contains(text, "authentication failures") {
		return err
	}
	return fmt.Errorf("%w for user %q with %s; check the credentials (%w)", ErrLogin, l.user, strings.Join(l.offered, ", "), err)
}
