"""Seeded random scripts give the values that Octave gives."""

import shutil
import subprocess

import numpy as np
import pytest

from lmitool.io.scripts import read_assignments
from lmitool.io.variables import Model

SCRIPTS = {"matrices": 600, "models": 80}
POINT = 0.3 + 0.7j
# In these forms S is a scalar, M is a 2 x 2 matrix and G is a model; each stands for a random form of its own kind.
FORMS = {
    "S": "S+S|S - S|S*S|S/S|-S|(S)|(S)^2|-b^2|2^-a|a^b^2|S\\S|(S > S)|~a+S|abs(sqrt(S))|sin(S)|det(M)|trace(M)|norm(M)"
    "|P(end)|P(2,end-1)|sum(sum(M))|max(S,S)|numel(S:0.3:4)|real((S+2i)'*1j)|round(2.5*a)|mod(-7,b)|atan2(S,a)|cosd(S)",
    "M": "(M+M)|(M - M)|M*M|M.*M|M'|M.'|-M|(S)*M|(M)/(S)|P\\M|M/P|(M)^2|P^-1|(M).^2|[S, S; S, S]|[a -b; a - b +a]"
    "|[a' (S)\n b ...\n -a]|[P(:,1) P(2,:)']|diag([S,S])|inv(P)|expm(P/9)|reshape(M,1,4)([1 3;4 2])|kron(M,a)|(M+[a b])"
    "|blkdiag(S,S)|P([2 1],:)|cumsum(M)|triu(M)|fliplr(M)|[0:1;conv(a,[1 b])]|(M > M)*P|repmat([a;b],1,2)",
    "G": "(G+G)|(G-G)|G*G|-G|b*G|G/(s+a)|(G+1)|feedback(G,G)|feedback(G,0.1,1)|series(G,G)|parallel(G,G)|ss(G)|tf(G)"
    "|[G,G]*[G;G]|(G)^2",
}
LEAVES = {
    "S": "a|b|2|0.5|1.5e0|pi",
    "M": "P|eye(2)|[1 -2;3 .4]|ones(2)",
    "G": "tf([1 a],[1 b 2])|zpk(-a,[-1+2i -1-2i],b)|ss(P,[1;a],[b 1],0)|(1/(a*s+1))|dss(P,[1;0],[1 b],0,[2 1;0 a])",
}
CHANGES = "|x(3,:) = [S, S];|x(:,end+1) = S;|x(2) = S;|x(:,1) = [];|x(x > 1) = S;|x = x(:);|x(4,4) = S;|x = x([4 1]);"
CHANGES += "|for k = 1:3, x = x + k*M; end|if S > S, x = M; else, x(1,:) = S; end|x = x(x < 2);|x = sum(x, 2);"
MODEL_CHANGES = "||x = c2d(ss(x), 0.1);|x = c2d(ss(x), 0.2, 'tustin');|x = [x, G; G, 1];|x = append(x, G);"


def expand(rng, forms, depth):
    def part(kind):
        return expand(rng, (FORMS if depth else LEAVES)[kind], depth - 1)

    return "".join(part(letter) if letter in FORMS else letter for letter in rng.choice(forms.split("|")))


def random_script(rng, kind):
    start = "a = {}; b = {}; P = [{} 1; -1 {}];\n".format(*rng.integers(1, 9, 4) / 2)
    if kind == "models":
        return f"{start}s = tf('s'); x = {expand(rng, FORMS['G'], 1)};\n{expand(rng, MODEL_CHANGES, 0)}\n"
    return f"{start}x = {expand(rng, FORMS['M'], 2)};\n{expand(rng, CHANGES, 1)}\n"


def test_random_scripts_agree_with_octave(tmp_path):
    if not shutil.which("octave-cli"):
        pytest.skip("Octave is not installed")
    rng = np.random.default_rng(0)
    scripts = [random_script(rng, kind) for kind, count in SCRIPTS.items() for _ in range(count)]
    for k, script in enumerate(scripts):
        (tmp_path / f"case{k}.m").write_text(script)
    driver = f"""try, pkg load control; catch, exit(7); end; warning off
        for number = 0:{len(scripts) - 1}
          try
            clear x; source(sprintf('case%d.m', number));
            if isobject(x), [A, B, C, D, E] = dssdata(x); x = C/(({POINT.real}+{POINT.imag}i)*E - A)*B + D; end
            printf('%.17g ', size(x), real(x), imag(x));
          end
          printf('\\n');
        end"""
    run = subprocess.run(
        ["octave-cli", "-qf", "--eval", driver], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    if run.returncode == 7:
        pytest.skip("Octave's control package is not installed")
    compared = 0
    for script, line in zip(scripts, run.stdout.splitlines(), strict=True):
        found = read_assignments(script)["x"]
        if isinstance(found, Model) and hasattr(found.system, "A"):
            A, B, C, D = found.system
            found = C @ np.linalg.solve(POINT * np.eye(len(A)) - A, B) + D
        if line and isinstance(found, np.ndarray):
            rows, columns, *entries = map(float, line.split())
            expected = np.dot([1, 1j], np.reshape(entries, (2, -1))).reshape(int(rows), int(columns), order="F")
            assert found.shape == expected.shape and np.allclose(found, expected, rtol=1e-7, atol=1e-9), script
            compared += 1
    print(f"{compared} of {len(scripts)} compared")
    assert compared > 0.9 * len(scripts)
