import java.io.FileInputStream;
import java.net.InetSocketAddress;
import java.net.ProxySelector;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;

/** Fetch URL TRUST PROXY prints the body of a URL. PROXY may be empty. */
public class Fetch {
  public static void main(String[] args) throws Exception {
    var roots = KeyStore.getInstance(KeyStore.getDefaultType());
    roots.load(null, null);
    roots.setCertificateEntry("root",
        CertificateFactory.getInstance("X.509").generateCertificate(new FileInputStream(args[1])));
    var trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
    trust.init(roots);
    var tls = SSLContext.getInstance("TLS");
    tls.init(null, trust.getTrustManagers(), null);

    var client = HttpClient.newBuilder().sslContext(tls);
    if (!args[2].isEmpty()) {
      var proxy = URI.create("http://" + args[2]);
      client.proxy(ProxySelector.of(new InetSocketAddress(proxy.getHost(), proxy.getPort())));
    }
    var request = HttpRequest.newBuilder(URI.create(args[0])).build();
    System.out.print(client.build().send(request, HttpResponse.BodyHandlers.ofString()).body());
  }
}
