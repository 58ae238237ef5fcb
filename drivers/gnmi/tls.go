package gnmi

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/support/boundedfile"
)

func tlsConfig(options drivers.TLSOptions) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: options.ServerName, InsecureSkipVerify: options.SkipVerify}
	if options.CAFile != "" {
		pem, err := boundedfile.Read(options.CAFile)
		if err != nil {
			return nil, fmt.Errorf("read the CA: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("read the CA: %s holds no PEM certificate", options.CAFile)
		}
	}
	if (options.CertFile == "") != (options.KeyFile == "") {
		return nil, errors.New("a client certificate needs both a certificate file and a key file")
	}
	if options.CertFile != "" {
		certificate, err := tls.LoadX509KeyPair(options.CertFile, options.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("read the client certificate %s and its key %s: %w", options.CertFile, options.KeyFile, err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}
