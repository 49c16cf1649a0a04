#include "net/x509.hpp"

#include <ctime>

#include <fmt/format.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

namespace dbdcm::net {
namespace {

template <class T, class Free>
std::unique_ptr<T, Free> own(T* object, Free free) {
  return {object, free};
}

auto reader_of(std::string_view text) {
  return own(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_free);
}

template <class Write>
std::string written_by(Write write) {
  const auto out = own(BIO_new(BIO_s_mem()), BIO_free);
  if (!out || write(out.get()) != 1) throw std::bad_alloc{};
  std::string text(BIO_ctrl_pending(out.get()), '\0');
  BIO_read(out.get(), text.data(), static_cast<int>(text.size()));
  return text;
}

int no_pass_phrase(char*, int, int, void*) {
  return -1;
}

Error cannot(std::string_view action) {
  const char* reason = ERR_reason_error_string(ERR_get_error());
  ERR_clear_error();
  return Error{fmt::format("cannot {}: {}", action, reason ? reason : "OpenSSL gives no reason")};
}

bool set_random_serial(X509* certificate) {
  const auto number = own(BN_new(), BN_free);
  return number && BN_rand(number.get(), 127, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) == 1 &&
         BN_to_ASN1_INTEGER(number.get(), X509_get_serialNumber(certificate));
}

bool set_subject(X509* certificate, const std::string& common_name) {
  const auto name = own(X509_NAME_new(), X509_NAME_free);
  const auto add = [&name](const char* field, const char* value) {
    return X509_NAME_add_entry_by_txt(name.get(), field, MBSTRING_ASC,
                                      reinterpret_cast<const unsigned char*>(value), -1, -1,
                                      0) == 1;
  };
  return name && add("O", "dbdcm") && (common_name.empty() || add("CN", common_name.c_str())) &&
         X509_set_subject_name(certificate, name.get()) == 1;
}

bool set_time(ASN1_TIME* field, WallTime time) {
  return ASN1_TIME_set(field, std::chrono::floor<Seconds>(time).time_since_epoch().count());
}

WallTime time_of(const ASN1_TIME* field) {
  std::tm parts{};
  return ASN1_TIME_to_tm(field, &parts) == 1 ? WallTime{Seconds{::timegm(&parts)}} : WallTime{};
}

bool add_extension(X509* certificate, X509* issuer, const std::string& name,
                   const std::string& value) {
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer, certificate, nullptr, nullptr, 0);
  const auto extension =
      own(X509V3_EXT_nconf(nullptr, &context, name.c_str(), value.c_str()), X509_EXTENSION_free);
  return extension && X509_add_ext(certificate, extension.get(), -1) == 1;
}

bool sign(X509* certificate, EVP_PKEY* key) {
  const bool has_own_digest = EVP_PKEY_is_a(key, "ED25519") || EVP_PKEY_is_a(key, "ED448");
  return X509_sign(certificate, key, has_own_digest ? nullptr : EVP_sha256()) > 0;
}

}  // namespace

Result<PrivateKey> make_key() {
  PrivateKey key{EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"), EVP_PKEY_free};
  if (!key) return cannot("make a key");
  return key;
}

Result<Certificate> make_certificate(const CertificateRequest& request,
                                     const CertifiedKey* issuer) {
  Certificate certificate{X509_new(), X509_free};
  X509* const made = certificate.get();
  X509* const parent = issuer ? issuer->certificate.get() : made;
  bool is_good = made && X509_set_version(made, X509_VERSION_3) == 1 && set_random_serial(made) &&
                 set_subject(made, request.common_name) &&
                 X509_set_issuer_name(made, X509_get_subject_name(parent)) == 1 &&
                 set_time(X509_getm_notBefore(made), request.not_before) &&
                 set_time(X509_getm_notAfter(made), request.not_after) &&
                 X509_set_pubkey(made, request.key.get()) == 1 &&
                 add_extension(made, parent, "subjectKeyIdentifier", "hash") &&
                 (!issuer || add_extension(made, parent, "authorityKeyIdentifier", "keyid,issuer"));
  for (const auto& [name, value] : request.extensions)
    is_good = is_good && add_extension(made, parent, name, value);
  if (!is_good || !sign(made, (issuer ? issuer->key : request.key).get()))
    return cannot("make a certificate");
  return certificate;
}

std::string to_pem(const Certificate& certificate) {
  return written_by([&](BIO* out) { return PEM_write_bio_X509(out, certificate.get()); });
}

std::string to_pem(const PrivateKey& key) {
  return written_by([&](BIO* out) {
    return PEM_write_bio_PrivateKey(out, key.get(), nullptr, nullptr, 0, nullptr, nullptr);
  });
}

std::vector<Certificate> certificates_in(std::string_view pem) {
  std::vector<Certificate> certificates;
  const auto in = reader_of(pem);
  while (X509* next = in ? PEM_read_bio_X509(in.get(), nullptr, no_pass_phrase, nullptr) : nullptr)
    certificates.emplace_back(next, X509_free);
  ERR_clear_error();
  return certificates;
}

PrivateKey key_in(std::string_view pem) {
  const auto in = reader_of(pem);
  PrivateKey key{in ? PEM_read_bio_PrivateKey(in.get(), nullptr, no_pass_phrase, nullptr) : nullptr,
                 EVP_PKEY_free};
  ERR_clear_error();
  return key;
}

WallTime not_before(const Certificate& certificate) {
  return time_of(X509_get0_notBefore(certificate.get()));
}

WallTime not_after(const Certificate& certificate) {
  return time_of(X509_get0_notAfter(certificate.get()));
}

bool is_authority(const Certificate& certificate) {
  return X509_check_ca(certificate.get()) == 1;
}

bool is_key_of(const PrivateKey& key, const Certificate& certificate) {
  const bool matches = X509_check_private_key(certificate.get(), key.get()) == 1;
  ERR_clear_error();
  return matches;
}

bool permits_names(const Certificate& authority, const Certificate& leaf) {
  const auto constraints = own(static_cast<NAME_CONSTRAINTS*>(X509_get_ext_d2i(
                                   authority.get(), NID_name_constraints, nullptr, nullptr)),
                               NAME_CONSTRAINTS_free);
  // The check sees the leaf's names only after this has made OpenSSL decode its extensions.
  X509_get_extension_flags(leaf.get());
  return !constraints || NAME_CONSTRAINTS_check(leaf.get(), constraints.get()) == X509_V_OK;
}

}  // namespace dbdcm::net
