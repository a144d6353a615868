import subprocess


def openssl(folder, words):
    subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)


NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"


def make_ca(folder, name):
    openssl(folder, f"req -x509 {NEW_KEY} -subj /CN={name} -keyout {name}.key -out {name}.crt")


def issue(folder, name, ca="ca", days=2):
    """Good for 127.0.0.1, and for no other host."""
    (folder / "names").write_text("subjectAltName=IP:127.0.0.1")
    openssl(folder, f"req {NEW_KEY} -subj /CN={name} -keyout {name}.key -out {name}.csr")
    openssl(
        folder, f"x509 -req -in {name}.csr -CA {ca}.crt -CAkey {ca}.key -days {days} -extfile names -out {name}.crt"
    )
