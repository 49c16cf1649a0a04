// fetch URL TRUST PROXY prints the body of a URL. PROXY may be empty.
package main

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"log"
	"net/http"
	"net/url"
	"os"
)

func main() {
	pem, err := os.ReadFile(os.Args[2])
	roots := x509.NewCertPool()
	if err != nil || !roots.AppendCertsFromPEM(pem) {
		log.Fatal("no roots in ", os.Args[2])
	}
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true}
	if os.Args[3] != "" {
		transport.Proxy = http.ProxyURL(&url.URL{Scheme: "http", Host: os.Args[3]})
	}
	response, err := (&http.Client{Transport: transport}).Get(os.Args[1])
	if err == nil {
		_, err = io.Copy(os.Stdout, response.Body)
	}
	if err != nil {
		log.Fatal(err)
	}
}
