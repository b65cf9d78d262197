# A GitHub Actions workflow that builds a model binary which runs on any x86-64 Linux.
# Copy it to .github/workflows/, and set the repository variable PPC_REPOSITORY to the git URL of ppc.
name: model
on: [push]

jobs:
  build:
    runs-on: ubuntu-latest
    container: debian:12
    steps:
      - run: apt-get update && apt-get install -y git ca-certificates
      - uses: actions/checkout@v4
      - name: Install ppc
        env:
          PPC_REPOSITORY: ${{ vars.PPC_REPOSITORY }}
        run: |
          git clone --depth 1 "$PPC_REPOSITORY" /tmp/ppc
          /tmp/ppc/dev install /usr/local
      - name: Build the model, and check that it starts
        run: |
          ppc -Werror --static --cpu x86-64 model.ppl -o model
          ./model info
      - uses: actions/upload-artifact@v4
        with:
          name: model
          path: model
